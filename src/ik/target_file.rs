//! Targets from a table.

use std::f64::consts::TAU;
use std::fmt;
use std::path::Path;

use nalgebra::UnitQuaternion;

use super::columns::{Columns, Orientation};
use super::error::IkError;
use super::target::Target;
use crate::table::{Header, Table, TableError};

/// The targets of a table, with the columns that were used and those that were not as its `Display`.
///
/// An orientation is optional.
///
/// | Part | Columns | Also |
/// |---|---|---|
/// | position | `x,y,z` | `px`, `pos_x`, `tx`, `pose.position.x` |
/// | orientation, as a quaternion | `qx,qy,qz,qw` | `q_x`, `quat_x`, `ox`, `rot_x`, `pose.orientation.x`; if of length 1, also `rx,ry,rz,rw`, `w,i,j,k`, and `q0,q1,q2,q3` with the scalar first |
/// | or as angles about the fixed x, y and z axes | `roll,pitch,yaw` in radians | `roll_deg` or `roll (deg)` |
///
/// Columns that look like an orientation in a convention that varies, such as `rx,ry,rz`, `a,b,c` or `euler_x`, are an
/// error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TargetFile {
    /// One for each row, but for a closing `Total`.
    pub targets: Vec<Target>,
    names: Vec<String>,
    position: [usize; 3],
    orientation: Option<Orientation>,
    /// The word and the line of each closing total.
    totals: Vec<(String, usize)>,
}

impl TargetFile {
    /// Reads the file at `path`.
    ///
    /// # Errors
    ///
    /// If [`Table::read`] fails, a column is missing, a row is not a valid target, or some columns
    /// look like an orientation whose convention or unit is in doubt.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, IkError> {
        let table = Table::read(path, Header::Detect)?;
        let columns = Columns::of(&table);
        let (position, orientation) = (columns.position()?, columns.orientation()?);
        let positions = rows(&table, position)?;
        let quaternions = orientation.map(|orientation| quaternions(&table, orientation)).transpose()?;
        let target = |row: usize| {
            let target = match &quaternions {
                None => Target::position(positions[row]),
                Some(quaternions) => Target::pose(positions[row], quaternions[row]),
            };
            target.map_err(|error| {
                let column = match (&error, orientation) {
                    (IkError::ZeroQuaternion, Some(Orientation::Quaternion([x, ..]))) => x,
                    _ => position[0],
                };
                table.cell_error(row, column, error.to_string())
            })
        };
        let targets = (0..table.rows()).map(target).collect::<Result<_, _>>()?;
        let names = (0..table.columns()).map(|column| table.name(column).unwrap_or_default().to_owned()).collect();
        Ok(Self { targets, names, position, orientation, totals: table.totals().to_vec() })
    }
}

impl Target {
    /// The targets of [`TargetFile::read`], which also tells what columns were used.
    ///
    /// # Errors
    ///
    /// As [`TargetFile::read`].
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>, IkError> {
        Ok(TargetFile::read(path)?.targets)
    }
}

fn rows<const N: usize>(table: &Table, columns: [usize; N]) -> Result<Vec<[f64; N]>, TableError> {
    let numbers = columns.iter().map(|&column| table.numbers(column)).collect::<Result<Vec<_>, _>>()?;
    Ok((0..table.rows()).map(|row| std::array::from_fn(|part| numbers[part][row])).collect())
}

fn quaternions(table: &Table, orientation: Orientation) -> Result<Vec<[f64; 4]>, TableError> {
    let columns = match orientation {
        Orientation::Quaternion(columns) => return rows(table, columns),
        Orientation::Angles(columns) => columns,
    };
    let quaternion = |(row, mut angles): (usize, [f64; 3])| {
        for (angle, (column, is_in_degrees)) in angles.iter_mut().zip(columns) {
            if is_in_degrees {
                *angle = angle.to_radians();
            } else if angle.abs() > TAU + 0.02 {
                let cause = format!(
                    "{angle} is more than a full turn in radians; if the angles are in degrees, \
                     call the columns roll_deg, pitch_deg, yaw_deg"
                );
                return Err(table.cell_error(row, column, cause));
            }
        }
        Ok(UnitQuaternion::from_euler_angles(angles[0], angles[1], angles[2]).coords.into())
    };
    rows(table, columns.map(|(column, _)| column))?.into_iter().enumerate().map(quaternion).collect()
}

impl fmt::Display for TargetFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list =
            |columns: &[usize]| columns.iter().map(|&column| &self.names[column][..]).collect::<Vec<_>>().join(", ");
        write!(f, "position from {}; ", list(&self.position))?;
        let turning: Vec<usize> = match self.orientation {
            None => {
                write!(f, "no orientation")?;
                Vec::new()
            }
            Some(Orientation::Quaternion(columns)) => {
                write!(f, "orientation from {} as the quaternion x, y, z, w", list(&columns))?;
                columns.into()
            }
            Some(Orientation::Angles(columns)) => {
                let angle = |(column, is_in_degrees): (usize, bool)| {
                    format!("{} in {}", self.names[column], if is_in_degrees { "degrees" } else { "radians" })
                };
                write!(f, "orientation from {}, about the fixed x, y and z axes", columns.map(angle).join(", "))?;
                columns.map(|(column, _)| column).into()
            }
        };
        let unused: Vec<usize> = (0..self.names.len())
            .filter(|column| !self.position.contains(column) && !turning.contains(column))
            .collect();
        if !unused.is_empty() {
            write!(f, "; not used: {}", list(&unused))?;
        }
        self.totals.iter().try_for_each(|(word, line)| write!(f, "; the row {word:?} on line {line} is no target"))
    }
}
