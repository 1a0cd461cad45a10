//! Where the tip should go.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::error::IkError;

/// A position for the tip, with or without an orientation, in the frame of the chain's base.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Target {
    pub(super) position: Vector3<f64>,
    pub(super) orientation: Option<UnitQuaternion<f64>>,
}

impl Target {
    /// A position, in any orientation.
    ///
    /// # Errors
    ///
    /// If a coordinate is not finite.
    pub fn position(position: [f64; 3]) -> Result<Self, IkError> {
        let position = Vector3::from(position);
        if position.norm().is_finite() {
            Ok(Self { position, orientation: None })
        } else {
            Err(IkError::TargetNotFinite)
        }
    }

    /// A position and a quaternion `[x, y, z, w]`, which need not have length 1.
    ///
    /// # Errors
    ///
    /// If a coordinate is not finite, or the quaternion is zero.
    pub fn pose(position: [f64; 3], quaternion: [f64; 4]) -> Result<Self, IkError> {
        let quaternion = Quaternion::from(quaternion);
        if !quaternion.norm().is_finite() {
            return Err(IkError::TargetNotFinite);
        }
        let orientation = UnitQuaternion::try_new(quaternion, 1e-12).ok_or(IkError::ZeroQuaternion)?;
        Ok(Self { orientation: Some(orientation), ..Self::position(position)? })
    }
}

impl TryFrom<Isometry3<f64>> for Target {
    type Error = IkError;

    fn try_from(pose: Isometry3<f64>) -> Result<Self, IkError> {
        Self::pose(pose.translation.vector.into(), pose.rotation.coords.into())
    }
}
