//! A serial chain and its forward kinematics.

use std::collections::{HashMap, HashSet};
use std::ops::AddAssign;

use nalgebra::{Isometry3, Matrix6xX, Vector3};

use super::error::IkError;
use super::joint::{Coupling, Joint, Motion};

/// An immutable serial chain of joints from a base to a tip. Poses are in the base's frame.
///
/// Read a real robot with [`from_urdf`](Self::from_urdf), or list the joints in code. A chain gives the forward kinematics,
/// and a [`Solver`](super::Solver) the inverse.
///
/// ```
/// use burn_vaflow::ik::nalgebra::{Isometry3, Vector3};
/// use burn_vaflow::ik::{Chain, Joint};
///
/// let arm = Chain::new([
///     Joint::revolute("shoulder", Isometry3::identity(), Vector3::z()).with_limits(-2.0..=2.0),
///     Joint::fixed("hand", Isometry3::translation(0.5, 0.0, 0.0)),
/// ])?;
/// let hand = arm.pose(&[std::f64::consts::FRAC_PI_2])?.translation;
/// assert!((hand.y - 0.5).abs() < 1e-12);
/// # Ok::<(), burn_vaflow::ik::IkError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The joints that have a value of their own.
    joints: Vec<Joint>,
    segments: Vec<Segment>,
    tip: Isometry3<f64>,
    notes: Vec<String>,
}

/// A moving joint between base and tip, with the fixed ones before it folded into its origin.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Segment {
    pub joint: Joint,
    /// The index of the value that it follows: its own, unless it is a mimic joint.
    pub driver: usize,
    pub coupling: Coupling,
}

/// A joint between base and tip, with the joint that it mimics, if any.
pub(super) struct Part {
    pub joint: Joint,
    pub driver: Option<(Joint, Coupling)>,
}

impl Segment {
    /// The least and the largest value that its driver among `joints` can give it.
    pub(super) fn range(&self, joints: &[Joint]) -> [f64; 2] {
        let (lower, upper) = joints[self.driver].limits().into_inner();
        let [a, b] = [lower, upper].map(|limit| self.coupling.apply(limit));
        [a.min(b), a.max(b)]
    }
}

impl Chain {
    /// A chain of `joints`, from the base outwards. The tip is the frame of the last one.
    ///
    /// # Errors
    ///
    /// If no joint moves, two moving joints share a name, or a joint has a zero axis, an origin
    /// that is not finite, or limits that hold no value.
    pub fn new(joints: impl IntoIterator<Item = Joint>) -> Result<Self, IkError> {
        Self::assemble(joints.into_iter().map(|joint| Part { joint, driver: None }), Vec::new())
    }

    pub(super) fn assemble(parts: impl Iterator<Item = Part>, notes: Vec<String>) -> Result<Self, IkError> {
        let mut chain = Self { joints: Vec::new(), segments: Vec::new(), tip: Isometry3::identity(), notes };
        let (mut names, mut places) = (HashSet::new(), HashMap::new());
        for Part { joint, driver } in parts {
            let mut joint = joint.checked()?;
            chain.tip *= joint.origin;
            if joint.motion == Motion::None {
                continue;
            }
            joint.origin = std::mem::replace(&mut chain.tip, Isometry3::identity());
            let (driver, coupling) = driver.unwrap_or_else(|| (joint.clone(), Coupling::IDENTITY));
            let refuse = |cause: &str| Err(IkError::Joint { name: joint.name().to_owned(), cause: cause.to_owned() });
            if !names.insert(joint.name().to_owned()) {
                return refuse("appears twice");
            } else if !(coupling.multiplier.is_finite() && coupling.offset.is_finite()) {
                return refuse("mimics with a multiplier or an offset that is not finite");
            }
            let place = *places.entry(driver.name().to_owned()).or_insert(chain.joints.len());
            if place == chain.joints.len() {
                chain.joints.push(driver.checked()?);
            }
            chain.joints[place].heed(&joint, coupling);
            chain.segments.push(Segment { joint, driver: place, coupling });
        }
        if chain.joints.is_empty() { Err(IkError::NothingMoves) } else { Ok(chain) }
    }

    /// An arm in the x-y plane with links of `lengths`, which lies along x when all its angles are 0.
    /// Its joints are called `joint1`, `joint2` and so on, and have no limits.
    ///
    /// # Errors
    ///
    /// If there is no link, or a length is not finite.
    pub fn planar(lengths: &[f64]) -> Result<Self, IkError> {
        Self::new(lengths.iter().zip(1..).flat_map(|(&length, number)| {
            [
                Joint::revolute(format!("joint{number}"), Isometry3::identity(), Vector3::z()),
                Joint::fixed(format!("link{number}"), Isometry3::translation(length, 0.0, 0.0)),
            ]
        }))
    }

    /// The moving joints, in the order of every list of joint values. A mimic joint has no value of its
    /// own. The joint that it follows stands for it, with limits that keep both within theirs.
    pub fn joints(&self) -> &[Joint] {
        &self.joints
    }

    /// What a URDF file left in doubt and how that was settled, in a sentence each. Show them to the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The middle of each joint's range. It is at or near 0 for a joint without limits, or with huge ones.
    pub fn mid_range(&self) -> Vec<f64> {
        self.joints.iter().map(Joint::middle).collect()
    }

    /// The pose of the tip.
    ///
    /// # Errors
    ///
    /// If `values` has the wrong length.
    pub fn pose(&self, values: &[f64]) -> Result<Isometry3<f64>, IkError> {
        self.check_count(values)?;
        Ok(self.walk(values, |_, _| ()))
    }

    /// The frame of each moving joint, mimics included, and then of the tip, for drawing the chain.
    ///
    /// # Errors
    ///
    /// If `values` has the wrong length.
    pub fn frames(&self, values: &[f64]) -> Result<Vec<Isometry3<f64>>, IkError> {
        self.check_count(values)?;
        let mut frames = Vec::new();
        let tip = self.walk(values, |_, frame| frames.push(*frame));
        frames.push(tip);
        Ok(frames)
    }

    /// The geometric Jacobian: for each joint, the tip's linear and then its angular velocity.
    ///
    /// # Errors
    ///
    /// If `values` has the wrong length.
    pub fn jacobian(&self, values: &[f64]) -> Result<Matrix6xX<f64>, IkError> {
        self.check_count(values)?;
        let mut jacobian = Matrix6xX::zeros(values.len());
        self.linearise(values, &mut jacobian);
        Ok(jacobian)
    }

    /// Writes the Jacobian, and returns the pose of the tip.
    pub(super) fn linearise(&self, values: &[f64], jacobian: &mut Matrix6xX<f64>) -> Isometry3<f64> {
        // A turn's column is ω × (tip − p). The tip is known last, so p × ω is written first.
        jacobian.fill(0.0);
        let tip = self.walk(values, |Segment { joint, driver, coupling }, frame| {
            let axis = frame.rotation * joint.axis * coupling.multiplier;
            let (linear, angular) = match joint.motion {
                Motion::Turn => (frame.translation.vector.cross(&axis), axis),
                _ => (axis, Vector3::zeros()),
            };
            jacobian.fixed_view_mut::<3, 1>(0, *driver).add_assign(linear);
            jacobian.fixed_view_mut::<3, 1>(3, *driver).add_assign(angular);
        });
        for mut column in jacobian.column_iter_mut() {
            let sweep = column.fixed_rows::<3>(3).cross(&tip.translation.vector);
            let mut linear = column.fixed_rows_mut::<3>(0);
            linear += sweep;
        }
        tip
    }

    /// Visits each segment's frame, and returns the tip's.
    pub(super) fn walk(&self, values: &[f64], mut visit: impl FnMut(&Segment, &Isometry3<f64>)) -> Isometry3<f64> {
        let mut frame = Isometry3::identity();
        for segment in &self.segments {
            frame *= segment.joint.transform(segment.coupling.apply(values[segment.driver]));
            visit(segment, &frame);
        }
        frame * self.tip
    }

    pub(super) fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// In the frame of the last moving joint.
    pub(super) fn tip(&self) -> &Isometry3<f64> {
        &self.tip
    }

    pub(super) fn clamp(&self, values: &mut [f64]) {
        values.iter_mut().zip(&self.joints).for_each(|(value, joint)| *value = joint.clamp(*value));
    }

    fn check_count(&self, values: &[f64]) -> Result<(), IkError> {
        match (self.joints.len(), values.len()) {
            (expected, found) if expected != found => Err(IkError::JointCount { expected, found }),
            _ => Ok(()),
        }
    }

    pub(super) fn check_within_limits(&self, values: &[f64]) -> Result<(), IkError> {
        self.check_count(values)?;
        match self
            .joints
            .iter()
            .zip(values)
            .find(|(joint, value)| !(value.is_finite() && joint.limits().contains(value)))
        {
            Some((joint, &value)) => {
                let (lower, upper) = joint.limits().into_inner();
                Err(IkError::OutsideLimits { name: joint.name().to_owned(), value, lower, upper })
            }
            None => Ok(()),
        }
    }
}
