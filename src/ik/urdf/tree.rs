//! How the joints of a URDF file connect its links.

use std::collections::{HashMap, HashSet};

use super::xml::{Element, Robot, has_macro, unexpanded};

/// A joint, with what places it in the tree.
#[derive(Clone, Copy)]
pub(super) struct Edge<'a> {
    pub name: &'a str,
    pub parent: &'a str,
    pub child: &'a str,
    pub element: &'a Element,
}

/// The way in which a chain, from its base to its tip, passes a joint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Way {
    /// From the parent to the child.
    Down,
    Up,
}

pub(super) struct Tree<'a> {
    pub links: Vec<&'a str>,
    /// By the name of the child link.
    pub above: HashMap<&'a str, Edge<'a>>,
    pub by_name: HashMap<&'a str, Edge<'a>>,
}

impl<'a> Edge<'a> {
    fn of(element: &'a Element) -> Result<Self, String> {
        let name = element.required("name")?;
        if let Some(child) = element.children.iter().find(|child| child.tag.starts_with("xacro:")) {
            return Err(unexpanded(child.line));
        }
        let link = |tag: &str| match element.child(tag) {
            Some(child) => child.required("link"),
            None => Err(format!("line {}: joint {name:?} has no <{tag}>", element.line)),
        };
        Ok(Self { name, parent: link("parent")?, child: link("child")?, element })
    }
}

/// Fails if two of `elements` have one name.
fn check_names(elements: &[Element]) -> Result<(), String> {
    let mut lines: HashMap<&str, usize> = HashMap::new();
    for element @ Element { tag, line, .. } in elements {
        if let Some(name) = element.attribute("name")
            && let Some(first) = lines.insert(name, *line)
        {
            return Err(format!(
                "line {line}: a second {tag} is called {name:?}, after that on line {first}; rename one"
            ));
        }
    }
    Ok(())
}

impl<'a> Tree<'a> {
    pub(super) fn of(robot: &'a Robot) -> Result<Self, String> {
        check_names(&robot.links)?;
        check_names(&robot.joints)?;
        let links: Vec<&str> = robot.links.iter().filter_map(|link| link.attribute("name")).collect();
        let defined: HashSet<&str> = links.iter().copied().collect();
        let mut tree = Self { links, above: HashMap::new(), by_name: HashMap::new() };
        for element in &robot.joints {
            let edge = Edge::of(element)?;
            if let Some(link) = [edge.parent, edge.child].into_iter().find(|link| !defined.contains(link)) {
                let xacro_line = robot.xacro_line.or(has_macro(link).then_some(element.line));
                let undefined = || format!("joint {:?} names the link {link:?}, which is not defined", edge.name);
                return Err(xacro_line.map_or_else(undefined, unexpanded));
            }
            if let Some(other) = tree.above.insert(edge.child, edge) {
                let (link, first, second) = (edge.child, other.name, edge.name);
                return Err(format!("the links form a cycle: {link:?} is the child of both {first:?} and {second:?}"));
            }
            tree.by_name.insert(edge.name, edge);
        }
        tree.check_for_cycles().map(|()| tree)
    }

    /// Each walk towards the root marks its links. One that meets its own mark has gone round.
    fn check_for_cycles(&self) -> Result<(), String> {
        let mut marks: HashMap<&str, usize> = HashMap::new();
        for (walk, &start) in self.links.iter().enumerate() {
            let mut link = start;
            while let (false, Some(edge)) = (marks.contains_key(link), self.above.get(link)) {
                marks.insert(link, walk);
                link = edge.parent;
            }
            if marks.get(link) == Some(&walk) {
                return Err(format!("the links form a cycle through {link:?}"));
            }
        }
        Ok(())
    }

    /// The joints between `tip` and `base`, or the root, beginning at the tip.
    pub(super) fn path(&self, tip: &str, base: Option<&str>) -> Result<Vec<(Edge<'a>, Way)>, String> {
        let [mut down, mut up] = [Some(tip), base].map(|link| self.to_root(link));
        let root = |link: &str, edges: &[Edge]| edges.last().map_or(link, |edge| edge.parent).to_owned();
        if let Some(base) = base.filter(|base| root(base, &up) != root(tip, &down)) {
            return Err(format!("no joints connect the links {base:?} and {tip:?}"));
        }
        while down.last().zip(up.last()).is_some_and(|(a, b)| a.child == b.child) {
            down.pop();
            up.pop();
        }
        let up = up.into_iter().rev().map(|edge| (edge, Way::Up));
        Ok(down.into_iter().map(|edge| (edge, Way::Down)).chain(up).collect())
    }

    fn to_root(&self, link: Option<&str>) -> Vec<Edge<'a>> {
        let above = |link: &str| self.above.get(link).copied();
        std::iter::successors(link.and_then(above), |edge| above(edge.parent)).collect()
    }
}
