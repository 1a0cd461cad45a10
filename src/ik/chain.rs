//! A serial chain and its forward kinematics.

use nalgebra::{Isometry3, Matrix6xX, Vector3};

use super::joint::Motion;
use super::{IkError, Joint};

/// An immutable serial chain of joints from a base to a tip. Poses are in the base's frame.
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The moving joints, with the fixed ones folded into their origins.
    joints: Vec<Joint>,
    tip: Isometry3<f64>,
}

impl Chain {
    /// A chain of `joints`, from the base outwards. The tip is the frame of the last one.
    ///
    /// # Errors
    ///
    /// If no joint moves, two moving joints share a name, or a joint has a zero axis, an origin
    /// that is not finite, or limits that hold no value.
    pub fn new(joints: impl IntoIterator<Item = Joint>) -> Result<Self, IkError> {
        let mut chain = Self { joints: Vec::new(), tip: Isometry3::identity() };
        for joint in joints {
            let mut joint = joint.checked()?;
            chain.tip *= joint.origin;
            if joint.motion == Motion::None {
                continue;
            }
            if chain.joints.iter().any(|earlier| earlier.name() == joint.name()) {
                return Err(IkError::Joint { name: joint.name().to_owned(), cause: "appears twice".to_owned() });
            }
            joint.origin = std::mem::replace(&mut chain.tip, Isometry3::identity());
            chain.joints.push(joint);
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

    /// The moving joints, in the order of every list of joint values.
    pub fn joints(&self) -> &[Joint] {
        &self.joints
    }

    /// The middle of each joint's range, which is 0 for a joint without limits.
    pub fn mid_range(&self) -> Vec<f64> {
        self.joints.iter().map(|joint| joint.at_share(0.5)).collect()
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

    /// The frame of each moving joint and then of the tip, for drawing the chain.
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
        let tip = self.walk(values, |index, frame| {
            let joint = &self.joints[index];
            let axis = frame.rotation * joint.axis;
            let (linear, angular) = match joint.motion {
                Motion::Turn => (frame.translation.vector.cross(&axis), axis),
                _ => (axis, Vector3::zeros()),
            };
            jacobian.fixed_view_mut::<3, 1>(0, index).copy_from(&linear);
            jacobian.fixed_view_mut::<3, 1>(3, index).copy_from(&angular);
        });
        for mut column in jacobian.column_iter_mut() {
            let sweep = column.fixed_rows::<3>(3).cross(&tip.translation.vector);
            let mut linear = column.fixed_rows_mut::<3>(0);
            linear += sweep;
        }
        tip
    }

    /// Visits each joint's frame, and returns the tip's.
    pub(super) fn walk(&self, values: &[f64], mut visit: impl FnMut(usize, &Isometry3<f64>)) -> Isometry3<f64> {
        let mut frame = Isometry3::identity();
        for (index, (joint, &value)) in self.joints.iter().zip(values).enumerate() {
            frame *= joint.transform(value);
            visit(index, &frame);
        }
        frame * self.tip
    }

    /// The length of the chain beyond its first joint, or 1 if that is 0. Defaults are shares of
    /// it, so that they suit any unit of length.
    pub(super) fn size(&self) -> f64 {
        let links: f64 = self.joints[1..].iter().map(|joint| joint.origin.translation.vector.norm()).sum();
        let slides = self.joints.iter().filter(|joint| joint.motion == Motion::Slide);
        let travel: f64 =
            slides.map(|joint| joint.limits().end() - joint.limits().start()).filter(|travel| travel.is_finite()).sum();
        let size = links + travel + self.tip.translation.vector.norm();
        if size > 0.0 { size } else { 1.0 }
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
