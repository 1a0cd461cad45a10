//! Where the tip should go.

use std::path::Path;

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::IkError;
use crate::table::{Header, Table};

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

    /// One target for each row of a table with the columns `x`, `y`, `z` and, optionally, `qx`,
    /// `qy`, `qz`, `qw`. Other columns are ignored.
    ///
    /// # Errors
    ///
    /// If [`Table::read`] fails, a column is missing, or a row is not a valid target.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>, IkError> {
        const QUATERNION: [&str; 4] = ["qx", "qy", "qz", "qw"];

        let table = Table::read(path, Header::Detect)?;
        let mut names = vec!["x", "y", "z"];
        let is_quaternion = |name: &str| QUATERNION.iter().any(|part| name.eq_ignore_ascii_case(part));
        if (0..table.columns()).filter_map(|column| table.name(column)).any(is_quaternion) {
            names.extend(QUATERNION);
        }
        let columns = names.iter().map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?;
        let numbers = columns.iter().map(|&column| table.numbers(column)).collect::<Result<Vec<_>, _>>()?;
        let target = |row: usize| {
            let position = std::array::from_fn(|axis| numbers[axis][row]);
            let target = match numbers.len() {
                3 => Self::position(position),
                _ => Self::pose(position, std::array::from_fn(|part| numbers[3 + part][row])),
            };
            target.map_err(|error| {
                let column = if matches!(error, IkError::ZeroQuaternion) { columns[3] } else { columns[0] };
                table.cell_error(row, column, error.to_string()).into()
            })
        };
        (0..table.rows()).map(target).collect()
    }
}

impl TryFrom<Isometry3<f64>> for Target {
    type Error = IkError;

    fn try_from(pose: Isometry3<f64>) -> Result<Self, IkError> {
        Self::pose(pose.translation.vector.into(), pose.rotation.coords.into())
    }
}
