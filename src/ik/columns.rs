//! Which columns of a table of targets hold the position and the orientation.

use crate::table::{Table, TableError};

/// What may stand before an axis, as in `qx`, `quat_x` or `pose.orientation.x`.
const QUATERNION: [&str; 9] = ["q", "quat", "quaternion", "orientation", "orient", "ori", "o", "rotation", "rot"];
const POSITION: [&str; 7] = ["p", "pos", "position", "t", "trans", "translation", "target"];
const ANGLES: [&str; 3] = ["roll", "pitch", "yaw"];

/// These give an orientation too, but in a different convention from one maker or library to the next.
const DOUBTFUL: [&[&str]; 14] = [
    &["rx", "ry", "rz"],
    &["rotx", "roty", "rotz"],
    &["rotationx", "rotationy", "rotationz"],
    &["rot1", "rot2", "rot3"],
    &["anglex", "angley", "anglez"],
    &["thetax", "thetay", "thetaz"],
    &["a", "b", "c"],
    &["w", "p", "r"],
    &["alpha", "beta", "gamma"],
    &["phi", "theta", "psi"],
    &["x1", "y1", "z1", "w"],
    &["r11", "r12", "r21", "r22"],
    &["m11", "m12", "m21", "m22"],
    &["q1", "q2", "q3", "q4"],
];

/// A column with one of these words has to do with an orientation, whatever else its name says.
const TELLING_WORDS: [&str; 8] = ["rpy", "ypr", "euler", "quat", "quaternion", "rotvec", "rotation", "orientation"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Orientation {
    /// x, y, z and w.
    Quaternion([usize; 4]),
    /// Roll, pitch and yaw, each with whether it is in degrees.
    Angles([(usize, bool); 3]),
}

/// A column's name as lower-case words, less its unit.
struct Name {
    words: Vec<String>,
    is_in_degrees: bool,
}

impl Name {
    fn of(name: &str) -> Self {
        let mut spaced = String::new();
        for (before, letter) in " ".chars().chain(name.chars()).zip(name.chars()) {
            if before.is_lowercase() && letter.is_uppercase() {
                spaced.push(' ');
            }
            spaced.extend(letter.to_lowercase());
        }
        let spaced = spaced.replace('°', " deg");
        let words = spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
        let mut words: Vec<String> = words.map(str::to_owned).collect();
        let mut has_unit =
            |units: &[&str]| words.len() > 1 && words.pop_if(|last| units.contains(&last.as_str())).is_some();
        let is_in_degrees = has_unit(&["deg", "degree", "degrees"]);
        has_unit(&["rad", "radian", "radians", "m"]);
        Self { words, is_in_degrees }
    }

    /// Whether its last words spell `joined`. What comes before, as in `tool_qx`, is its [`stem`](Self::stem).
    fn ends_in(&self, joined: &str) -> bool {
        self.stem(joined).is_some()
    }

    fn stem(&self, joined: &str) -> Option<&[String]> {
        (0..self.words.len()).find(|&first| self.words[first..].concat() == joined).map(|first| &self.words[..first])
    }
}

pub(super) struct Columns<'a> {
    table: &'a Table,
    names: Vec<Name>,
}

impl<'a> Columns<'a> {
    pub(super) fn of(table: &'a Table) -> Self {
        Self { table, names: (0..table.columns()).map(|column| Name::of(table.name(column).unwrap_or(""))).collect() }
    }

    pub(super) fn position(&self) -> Result<[usize; 3], TableError> {
        let column = |axis: &str| {
            let bare = self.matching(|name| name.words == [axis]);
            let found = if bare.is_empty() { self.ending_in(&spellings(&POSITION, axis)) } else { bare };
            // The table's own search prefers the exact name, and says what is missing or there twice.
            if let [column] = found[..] { Ok(column) } else { self.table.column(axis) }
        };
        Ok([column("x")?, column("y")?, column("z")?])
    }

    /// A quaternion if there is one, and otherwise roll, pitch and yaw. What may be an orientation is never passed over.
    pub(super) fn orientation(&self) -> Result<Option<Orientation>, TableError> {
        let parts = ["x", "y", "z", "w"].map(|axis| self.ending_in(&spellings(&QUATERNION, axis)));
        let angles = ANGLES.map(|angle| self.ending_in(&[angle.to_owned()]));
        if parts.iter().all(|found| !found.is_empty()) {
            return Ok(Some(Orientation::Quaternion(self.one_each(parts, ["qx", "qy", "qz", "qw"])?)));
        }
        if let Some(quaternion) = self.other_quaternion() {
            return Ok(Some(Orientation::Quaternion(quaternion)));
        }
        if angles.iter().any(|found| !found.is_empty()) {
            let columns = self.one_each(angles, ANGLES)?;
            return Ok(Some(Orientation::Angles(columns.map(|column| (column, self.names[column].is_in_degrees)))));
        }
        let doubtful = DOUBTFUL.iter().find_map(|set| self.all_of(set).filter(|columns| self.may_turn(columns)));
        if doubtful.is_none() && parts.iter().any(|found| !found.is_empty()) {
            // This names the part that is missing.
            self.one_each(parts, ["qx", "qy", "qz", "qw"])?;
        }
        let is_telling = |word: &String| TELLING_WORDS.contains(&word.trim_end_matches(char::is_numeric));
        let columns = doubtful.unwrap_or_else(|| self.matching(|name| name.words.iter().any(is_telling)));
        if columns.is_empty() {
            return Ok(None);
        }
        let names: Vec<&str> = columns.iter().filter_map(|&column| self.table.name(column)).collect();
        Err(self.table.error(format!(
            "the columns {} look like an orientation, but their convention is not known; give it as \
             roll, pitch, yaw or as qx, qy, qz, qw, or remove them to solve for the position alone",
            names.join(", ")
        )))
    }

    /// Spellings that might be something else, such as joint values, so they count only if they have length 1.
    fn other_quaternion(&self) -> Option<[usize; 4]> {
        const SETS: [[&str; 4]; 7] = [
            ["rx", "ry", "rz", "rw"],
            ["qx", "qy", "qz", "w"],
            ["qi", "qj", "qk", "qw"],
            ["qi", "qj", "qk", "qr"],
            ["i", "j", "k", "w"],
            ["q1", "q2", "q3", "q0"],
            ["q1", "q2", "q3", "qw"],
        ];
        let columns = SETS.iter().find_map(|set| self.all_of(set).filter(|columns| self.has_length_one(columns)))?;
        columns.try_into().ok()
    }

    /// Columns that are numbered like joints are a quaternion only if they have length 1.
    fn may_turn(&self, columns: &[usize]) -> bool {
        !self.names[columns[0]].ends_in("q1") || self.has_length_one(columns)
    }

    fn has_length_one(&self, columns: &[usize]) -> bool {
        let Ok(parts) = columns.iter().map(|&column| self.table.numbers(column)).collect::<Result<Vec<_>, _>>() else {
            return false;
        };
        (0..self.table.rows()).all(|row| (parts.iter().map(|part| part[row].powi(2)).sum::<f64>() - 1.0).abs() < 0.02)
    }

    fn matching(&self, is_match: impl Fn(&Name) -> bool) -> Vec<usize> {
        (0..self.names.len()).filter(|&column| is_match(&self.names[column])).collect()
    }

    /// The columns that end in one of `spellings`. Those with nothing before it come alone.
    fn ending_in(&self, spellings: &[String]) -> Vec<usize> {
        let bare = self.matching(|name| spellings.contains(&name.words.concat()));
        if bare.is_empty() {
            self.matching(|name| spellings.iter().any(|spelling| name.ends_in(spelling)))
        } else {
            bare
        }
    }

    /// A column for each of `set`, all with the same stem.
    fn all_of(&self, set: &[&str]) -> Option<Vec<usize>> {
        let with_stem = |stem: &[String]| -> Option<Vec<usize>> {
            set.iter().map(|part| self.names.iter().position(|name| name.stem(part) == Some(stem))).collect()
        };
        // Single letters after a stem, as in `sensor_a`, are too common to mean a turn.
        let may_have_stem = set[0].len() > 1;
        let stems = self.names.iter().filter_map(|name| name.stem(set[0]));
        stems.filter(|stem| may_have_stem || stem.is_empty()).find_map(with_stem)
    }

    fn one_each<const N: usize>(&self, found: [Vec<usize>; N], parts: [&str; N]) -> Result<[usize; N], TableError> {
        let mut columns = [0; N];
        for ((column, found), part) in columns.iter_mut().zip(found).zip(parts) {
            let names: Vec<&str> = found.iter().filter_map(|&column| self.table.name(column)).collect();
            let cause = match found[..] {
                [only] => {
                    *column = only;
                    continue;
                }
                [] => format!("has no column called {part:?}, but an orientation needs all of {}", parts.join(", ")),
                _ => format!("has several columns for {part}: {}; remove all but one", names.join(", ")),
            };
            return Err(self.table.error(cause));
        }
        Ok(columns)
    }
}

/// `axis` after each of `prefixes`, and before it.
fn spellings(prefixes: &[&str], axis: &str) -> Vec<String> {
    prefixes.iter().flat_map(|prefix| [format!("{prefix}{axis}"), format!("{axis}{prefix}")]).collect()
}
