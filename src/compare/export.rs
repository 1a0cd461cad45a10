//! The files of a race.

use std::fs;
use std::io;
use std::path::Path;

use super::error::RaceError;
use super::results::Results;
use crate::text::name_cell;

const HEADER: [&str; 7] = ["optimizer", "seed", "evaluations", "seconds", "train_loss", "test_loss", "test_accuracy"];

impl Results {
    /// Writes `curves.csv` and `curves.svg` into `folder`, which is created if need be.
    ///
    /// The CSV file has the header
    /// `optimizer,seed,evaluations,seconds,train_loss,test_loss,test_accuracy` and one row for each
    /// [`Point`](super::Point). A figure that the race lacks is an empty cell. A label that a
    /// spreadsheet might take for a formula or a number gets a leading `'`.
    ///
    /// # Errors
    ///
    /// If the folder or a file cannot be written. The results are still whole, and can be saved elsewhere.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<(), RaceError> {
        let folder = folder.as_ref();
        let failed = |path: &Path, source: io::Error| RaceError::Write { path: path.to_owned(), source };
        fs::create_dir_all(folder).map_err(|source| failed(folder, source))?;
        let (csv, svg) = (folder.join("curves.csv"), folder.join("curves.svg"));
        self.write_csv(&csv).map_err(|source| failed(&csv, source))?;
        self.plot().and_then(|plot| fs::write(&svg, plot)).map_err(|source| failed(&svg, source))
    }

    fn write_csv(&self, path: &Path) -> io::Result<()> {
        let mut writer = csv::Writer::from_path(path)?;
        writer.write_record(HEADER)?;
        for run in self.runs() {
            let label = name_cell(&run.optimizer);
            for point in &run.points {
                let figures = (point.train_loss + 0.0, point.test_loss, point.test_accuracy);
                writer.serialize((&label, run.seed, point.evaluations, point.seconds, figures))?;
            }
        }
        writer.flush()
    }
}
