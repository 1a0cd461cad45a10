//! Chains from URDF.

mod joints;
mod tree;
mod xml;

use std::path::Path;

use super::chain::Part;
use super::joint::Motion;
use super::{Chain, IkError};
use crate::table;
use joints::Reader;
use tree::{Tree, Way};

impl Chain {
    /// The largest URDF file that is read: 16 MiB.
    pub const MAX_URDF_BYTES: usize = 16 << 20;

    /// The chain from `base`, or from the robot's root link, to the link `tip`. Any two links make a chain: a joint
    /// that it passes from child to parent keeps its name, sign and limits. Only links and joints
    /// are read. See [`notes`](Self::notes) for what was in doubt.
    ///
    /// | In the file | What is done |
    /// |---|---|
    /// | a mimic joint | It follows its driver, which takes its place among the joint values even from another branch. Its limits narrow the driver's, unless they would lock it. |
    /// | a mimic of a joint that does not exist | It moves on its own, with a note. |
    /// | a lower limit above the upper | no limits, with a note |
    /// | equal limits | The joint is locked, with a note. |
    /// | huge limits | They hold, but the start, the restarts and the solver's scale are as without them. |
    /// | a floating, planar or spherical joint in the chain, a missing `<limit>`, unexpanded xacro, a cycle | refused, with the cure |
    ///
    /// # Errors
    ///
    /// If the file is missing, too large, unexpanded xacro or not a tree of links, if two links or two joints share a name,
    /// if a link is unknown or not connected to the other, or if the chain has a floating, planar or spherical joint.
    pub fn from_urdf(path: impl AsRef<Path>, tip: &str, base: Option<&str>) -> Result<Self, IkError> {
        let file = path.as_ref().display().to_string();
        let text = table::read_text(path.as_ref(), Self::MAX_URDF_BYTES)
            .map_err(|cause| IkError::Urdf { file: file.clone(), cause })?;
        Self::parse_urdf(&file, &text, tip, base)
    }

    /// As [`from_urdf`](Self::from_urdf), for URDF in memory.
    ///
    /// # Errors
    ///
    /// As [`from_urdf`](Self::from_urdf).
    pub fn from_urdf_str(urdf: &str, tip: &str, base: Option<&str>) -> Result<Self, IkError> {
        Self::parse_urdf("URDF text", urdf, tip, base)
    }

    fn parse_urdf(file: &str, text: &str, tip: &str, base: Option<&str>) -> Result<Self, IkError> {
        let invalid = |cause: String| IkError::Urdf { file: file.to_owned(), cause };
        table::check_size(text.len() as u64, Self::MAX_URDF_BYTES).map_err(invalid)?;
        let robot = xml::read(text.trim_start_matches('\u{feff}')).map_err(invalid)?;
        let tree = Tree::of(&robot).map_err(invalid)?;
        if let Some(name) = std::iter::once(tip).chain(base).find(|name| !tree.links.contains(name)) {
            let unexpanded = robot.links.iter().find(|link| link.attribute("name").is_some_and(xml::has_macro));
            let candidates = tree.links.iter().map(|&link| link.to_owned()).collect();
            return Err(match robot.xacro_line.or(unexpanded.map(|link| link.line)) {
                Some(line) => invalid(xml::unexpanded(line)),
                None => IkError::UnknownLink { name: name.to_owned(), candidates },
            });
        }

        let mut reader = Reader { file, tree: &tree, notes: Vec::new() };
        let (mut parts, mut moves_later) = (Vec::new(), false);
        for (edge, way) in tree.path(tip, base).map_err(invalid)? {
            let next_link = if way == Way::Down { edge.child } else { edge.parent };
            let joint = reader.joint(edge, moves_later.then_some(next_link))?;
            let moves = joint.motion != Motion::None;
            moves_later |= moves;
            let driver = if moves { reader.driver(edge)? } else { None };
            if way == Way::Down {
                parts.push(Part { joint, driver });
            } else {
                let [motion, offset] = joint.inverted();
                parts.extend([Part { joint: offset, driver: None }, Part { joint: motion, driver }]);
            }
        }
        reader.notes.sort();
        reader.notes.dedup();
        Self::assemble(parts.into_iter().rev(), reader.notes)
    }
}
