//! From a `<joint>` to a [`Joint`]. Only the joints that a chain needs are read this far.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::tree::{Edge, Tree};
use super::xml::{Element, has_macro, unexpanded};
use crate::ik::joint::{Coupling, Motion};
use crate::ik::{IkError, Joint};

pub(super) struct Reader<'a> {
    pub file: &'a str,
    pub tree: &'a Tree<'a>,
    /// What was read in another way than the user may expect.
    pub notes: Vec<String>,
}

impl Reader<'_> {
    /// `next_base` is the link on the tip's side of this joint, if a chain from there would still move.
    pub(super) fn joint(&mut self, edge: Edge, next_base: Option<&str>) -> Result<Joint, IkError> {
        let Edge { name, element, .. } = edge;
        let refuse = |cause: String| Err(IkError::Joint { name: name.to_owned(), cause });
        let origin = self.in_file(element.child("origin").map_or(Ok(Isometry3::identity()), origin))?;
        let kind = self.in_file(element.required("type"))?.trim();
        let axis = || {
            let axis = element.child("axis").map_or(Ok(None), |axis| axis.numbers("xyz"));
            self.in_file(axis).map(|axis| axis.map_or(Vector3::x(), Vector3::from))
        };
        let (joint, cure) = match kind {
            "fixed" => return Ok(Joint::fixed(name, origin)),
            "continuous" => return Ok(Joint::revolute(name, origin, axis()?)),
            "revolute" => (Joint::revolute(name, origin, axis()?), ", or make it continuous"),
            "prismatic" => (Joint::prismatic(name, origin, axis()?), ""),
            "floating" | "planar" | "spherical" if let Some(link) = next_base => {
                return refuse(format!("is {kind}, which is not supported; choose {link:?} as the base link"));
            }
            "floating" | "planar" | "spherical" => {
                return refuse(format!(
                    "is {kind}, which is not supported, and no joint below it moves; \
                     write it as prismatic and revolute joints, one for each of its freedoms"
                ));
            }
            _ if has_macro(kind) => return self.in_file(Err(unexpanded(element.line))),
            _ => return refuse(format!("has the type {kind:?}, but must be revolute, continuous, prismatic or fixed")),
        };
        let Some(limit) = element.child("limit") else {
            return match element.child("mimic") {
                Some(_) => Ok(joint),
                None => refuse(format!(r#"has no <limit>; give it one, such as <limit lower="-1" upper="1"/>{cure}"#)),
            };
        };
        let [lower, upper] = [self.number(limit, "lower", 0.0)?, self.number(limit, "upper", 0.0)?];
        if lower > upper {
            self.notes.push(format!(
                "joint {name:?} has its lower limit {lower} above its upper limit {upper}, which is taken to mean no limits"
            ));
            return Ok(joint);
        }
        if lower == upper && element.child("mimic").is_none() {
            self.notes.push(format!(
                "joint {name:?} cannot move, because its lower and upper limits are both {lower}; widen them{cure}"
            ));
        }
        Ok(joint.with_limits(lower..=upper))
    }

    /// The joint that moves the joint of `edge`, through any number of mimics, and how. `None` if that moves by itself.
    pub(super) fn driver(&mut self, edge: Edge) -> Result<Option<(Joint, Coupling)>, IkError> {
        let (mut follower, mut driver, mut coupling) = (edge, None, Coupling::IDENTITY);
        for _ in 0..=self.tree.by_name.len() {
            let Some(mimic) = follower.element.child("mimic") else {
                return Ok(driver.map(|driver| (driver, coupling)));
            };
            let name = self.in_file(mimic.required("joint"))?;
            let leader = self.tree.by_name.get(name).copied();
            let joint = leader.map(|leader| self.joint(leader, None)).transpose()?;
            let Some((leader, joint)) = leader.zip(joint).filter(|(_, joint)| joint.motion != Motion::None) else {
                let follower = follower.name;
                self.notes.push(format!(
                    "joint {follower:?} mimics {name:?}, which is not a moving joint of this robot, so it moves on its own"
                ));
                return Ok(driver.map(|driver| (driver, coupling)));
            };
            let (multiplier, offset) = (self.number(mimic, "multiplier", 1.0)?, self.number(mimic, "offset", 0.0)?);
            coupling = Coupling { multiplier: coupling.multiplier * multiplier, offset: coupling.apply(offset) };
            (follower, driver) = (leader, Some(joint));
        }
        let cause = "mimics joints that go round in a circle; take the <mimic> off one of them".to_owned();
        Err(IkError::Joint { name: edge.name.to_owned(), cause })
    }

    fn number(&self, element: &Element, key: &str, default: f64) -> Result<f64, IkError> {
        Ok(self.in_file(element.numbers(key))?.map_or(default, |[number]| number))
    }

    fn in_file<T>(&self, result: Result<T, String>) -> Result<T, IkError> {
        result.map_err(|cause| IkError::Urdf { file: self.file.to_owned(), cause })
    }
}

fn origin(element: &Element) -> Result<Isometry3<f64>, String> {
    let line = element.line;
    let rotation = match (element.numbers("rpy")?, element.numbers::<4>("quat_xyzw")?) {
        (Some(_), Some(_)) => return Err(format!("line {line}: <origin> has both `rpy` and `quat_xyzw`; keep one")),
        (Some([roll, pitch, yaw]), None) => UnitQuaternion::from_euler_angles(roll, pitch, yaw),
        (None, Some(quaternion)) => UnitQuaternion::try_new(Quaternion::from(quaternion), 1e-12).ok_or_else(|| {
            format!("line {line}: `quat_xyzw` of <origin> is zero or not a number, which is no rotation")
        })?,
        (None, None) => UnitQuaternion::identity(),
    };
    Ok(Isometry3::from_parts(Vector3::from(element.numbers("xyz")?.unwrap_or_default()).into(), rotation))
}
