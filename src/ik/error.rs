//! Bad input to inverse kinematics. A target that is not reached is an outcome, not an error.

use crate::SettingError;
use crate::table::TableError;

/// Why a chain, a target or a request was refused.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IkError {
    /// A URDF file is missing, too large, unexpanded xacro, not URDF, or not a tree of links.
    #[error("{file}: {cause}")]
    Urdf {
        /// The file's name.
        file: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The robot has no such link.
    #[error("there is no link {name:?}; the links are {}", candidates.join(", "))]
    UnknownLink {
        /// The name that was asked for.
        name: String,
        /// The robot's links.
        candidates: Vec<String>,
    },
    /// A joint is invalid, or of a kind that is not supported.
    #[error("joint {name:?} {cause}")]
    Joint {
        /// The joint's name.
        name: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The chain has only fixed joints, or none.
    #[error("the chain has no joint that moves")]
    NothingMoves,
    /// The number of joint values does not match the chain.
    #[error("the chain has {expected} joints, but {found} values were given")]
    JointCount {
        /// The chain's moving joints.
        expected: usize,
        /// The values given.
        found: usize,
    },
    /// A joint value is outside its limits, or not finite.
    #[error("joint {name:?} is at {value}, but must be finite and within [{lower}, {upper}]")]
    OutsideLimits {
        /// The joint's name.
        name: String,
        /// The refused value.
        value: f64,
        /// The lower limit.
        lower: f64,
        /// The upper limit.
        upper: f64,
    },
    /// A coordinate of the target is NaN or infinite.
    #[error("the target has a coordinate that is not finite")]
    TargetNotFinite,
    /// The target's quaternion is zero, which is no rotation.
    #[error("the target's quaternion is zero")]
    ZeroQuaternion,
    /// A setting of the solver is out of range.
    #[error(transparent)]
    Setting(#[from] SettingError),
    /// A file of targets was refused.
    #[error(transparent)]
    Table(#[from] TableError),
}
