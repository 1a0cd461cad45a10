//! Chains from URDF.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use nalgebra::{Isometry3, UnitQuaternion, Vector3};
use quick_xml::events::Event;
use urdf_rs::{JointLimit, JointType, Robot};

use super::{Chain, IkError, Joint};
use crate::table;

/// urdf-rs recurses into elements, so nesting is limited well below what would overflow the stack.
const MAX_DEPTH: usize = 64;

impl Chain {
    /// The largest URDF file that is read: 16 MiB.
    pub const MAX_URDF_BYTES: usize = 16 << 20;

    /// The chain from `base`, or from the robot's root link, to the link `tip`. Meshes are never opened.
    ///
    /// # Errors
    ///
    /// If the file is missing, too large, unexpanded xacro or not a tree of links, if a link is
    /// unknown, or if the chain has a mimic, floating, planar or spherical joint.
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
        let robot = parse(text.trim_start_matches('\u{feff}')).map_err(invalid)?;
        let joint_above = tree(&robot).map_err(invalid)?;
        if let Some(name) =
            std::iter::once(tip).chain(base).find(|name| robot.links.iter().all(|link| link.name != *name))
        {
            let candidates = robot.links.iter().map(|link| link.name.clone()).collect();
            return Err(IkError::UnknownLink { name: name.to_owned(), candidates });
        }

        let (mut link, mut joints) = (tip, Vec::new());
        while Some(link) != base {
            match (joint_above.get(link), base) {
                (Some(joint), _) => {
                    joints.push(convert(joint)?);
                    link = &joint.parent.link;
                }
                (None, Some(base)) => {
                    return Err(invalid(format!("the link {base:?} is not between the root and {tip:?}")));
                }
                (None, None) => break,
            }
        }
        Self::new(joints.into_iter().rev())
    }
}

fn parse(text: &str) -> Result<Robot, String> {
    table::check_size(text.len() as u64, Chain::MAX_URDF_BYTES)?;
    screen(text)?;
    urdf_rs::read_from_string(text).map_err(|error| format!("is not valid URDF: {error}"))
}

/// Finds what urdf-rs would skip in silence, report without a line, or crash on.
fn screen(text: &str) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let at = |position: u64, cause: &str| {
        format!("line {}: {cause}", 1 + text.bytes().take(position as usize).filter(|&byte| byte == b'\n').count())
    };
    // The names of the open elements.
    let mut open: Vec<Vec<u8>> = Vec::new();
    let mut has_robot = false;
    loop {
        let event =
            reader.read_event().map_err(|error| at(reader.error_position(), &format!("not valid XML: {error}")))?;
        let position = reader.buffer_position();
        let element = match &event {
            Event::Start(element) | Event::Empty(element) => element,
            Event::End(_) => {
                open.pop();
                continue;
            }
            Event::Eof if !has_robot => return Err("has no <robot> element".to_owned()),
            Event::Eof if !open.is_empty() => return Err(at(position, "the file ends inside an element")),
            Event::Eof => return Ok(()),
            _ => continue,
        };
        let name = element.name().as_ref().to_vec();
        has_robot |= open.is_empty() && name == b"robot";
        // `$(find …)` also stands in the mesh paths and plugins of expanded files, where it does no harm.
        let is_kinematic = name == b"joint" || name == b"link" || open.get(1).is_some_and(|parent| parent == b"joint");
        let has_macro = is_kinematic && element.windows(2).any(|pair| pair == b"${" || pair == b"$(");
        if name.starts_with(b"xacro:") || has_macro {
            return Err(at(
                position,
                "this is unexpanded xacro; expand it first, with `xacro robot.xacro > robot.urdf`",
            ));
        }
        if matches!(event, Event::Start(_)) {
            open.push(name);
        }
        if open.len() > MAX_DEPTH {
            return Err(at(position, &format!("elements are nested more than {MAX_DEPTH} deep")));
        }
    }
}

/// The joint above each link, if the links form a tree.
fn tree(robot: &Robot) -> Result<HashMap<&str, &urdf_rs::Joint>, String> {
    let links: HashSet<&str> = robot.links.iter().map(|link| link.name.as_str()).collect();
    let mut joint_above = HashMap::new();
    for joint in &robot.joints {
        if let Some(link) =
            [&joint.parent.link, &joint.child.link].into_iter().find(|link| !links.contains(link.as_str()))
        {
            return Err(format!("joint {:?} names the link {link:?}, which is not defined", joint.name));
        }
        if let Some(other) = joint_above.insert(joint.child.link.as_str(), joint) {
            let (link, first, second) = (&joint.child.link, &other.name, &joint.name);
            return Err(format!("the links form a cycle: {link:?} is the child of both {first:?} and {second:?}"));
        }
    }
    // Each walk towards the root marks its links. One that meets its own mark has gone round.
    let mut marks: HashMap<&str, usize> = HashMap::new();
    for (walk, start) in robot.links.iter().enumerate() {
        let mut link = start.name.as_str();
        while let (false, Some(joint)) = (marks.contains_key(link), joint_above.get(link)) {
            marks.insert(link, walk);
            link = &joint.parent.link;
        }
        if marks.get(link) == Some(&walk) {
            return Err(format!("the links form a cycle through {link:?}"));
        }
    }
    Ok(joint_above)
}

fn convert(joint: &urdf_rs::Joint) -> Result<Joint, IkError> {
    let refuse = |cause: String| Err(IkError::Joint { name: joint.name.clone(), cause });
    let [roll, pitch, yaw] = *joint.origin.rpy;
    let origin = Isometry3::from_parts(
        Vector3::from(*joint.origin.xyz).into(),
        UnitQuaternion::from_euler_angles(roll, pitch, yaw),
    );
    let (name, axis, limits) = (&joint.name, Vector3::from(*joint.axis.xyz), joint.limit.lower..=joint.limit.upper);
    match (&joint.joint_type, &joint.mimic) {
        (JointType::Fixed, _) => Ok(Joint::fixed(name, origin)),
        (_, Some(mimic)) => {
            refuse(format!("mimics {:?}, and mimic joints are not supported; choose a tip above it", mimic.joint))
        }
        (JointType::Continuous, _) => Ok(Joint::revolute(name, origin, axis)),
        (JointType::Revolute | JointType::Prismatic, _) if joint.limit == JointLimit::default() => {
            refuse("has no <limit>; give it one, or make it continuous".to_owned())
        }
        (JointType::Revolute, _) => Ok(Joint::revolute(name, origin, axis).with_limits(limits)),
        (JointType::Prismatic, _) => Ok(Joint::prismatic(name, origin, axis).with_limits(limits)),
        (other, _) => refuse(format!(
            "is {}, which is not supported; choose a base below it",
            format!("{other:?}").to_lowercase()
        )),
    }
}
