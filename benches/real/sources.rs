//! Reading Fashion-MNIST and the fortunes from disk.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

/// The side of an image, in pixels.
pub const SIDE: usize = 28;
pub const CLASSES: usize = 10;

/// The files of prose that are used, with their sizes in kB. They are named so that other installed
/// collections change nothing.
const FORTUNES: [(&str, usize); 8] = [
    ("art", 85),
    ("computers", 237),
    ("cookie", 245),
    ("people", 153),
    ("politics", 114),
    ("science", 129),
    ("wisdom", 61),
    ("work", 106),
];

#[derive(Debug, thiserror::Error)]
#[error(
    "{path} {cause}.\nRun scripts/fetch-data to get a fresh copy, or pass --data DIR, where DIR holds the folders \
     fashion-mnist and fortunes of Debian's packages dataset-fashion-mnist and fortunes."
)]
pub struct DataError {
    path: PathBuf,
    cause: String,
}

pub struct Images {
    /// Image by image and row by row, from 0 to 255.
    pub pixels: Vec<u8>,
    pub labels: Vec<u8>,
}

pub struct Sources {
    pub train: Images,
    pub test: Images,
    /// Distinct sayings, with single spaces between their words.
    pub fortunes: Vec<String>,
    /// It is read only for the problems that need it.
    #[cfg(feature = "pretrained")]
    pub pretrained: Option<crate::fine_tuning::Pretrained>,
}

impl Sources {
    pub fn read(folder: &Path) -> Result<Self, DataError> {
        let images = |part: &str, count: usize| {
            let find = |name: String| find(folder, "datasets", "fashion-mnist", &[&format!("{name}.gz"), &name]);
            let pixels = read_idx(&find(format!("{part}-images-idx3-ubyte"))?, &[count, SIDE, SIDE])?;
            let path = find(format!("{part}-labels-idx1-ubyte"))?;
            let labels = read_idx(&path, &[count])?;
            match labels.iter().find(|&&label| usize::from(label) >= CLASSES) {
                Some(label) => {
                    Err(damaged(&path, format!("it has the label {label}, and there are {CLASSES} classes")))
                }
                None => Ok(Images { pixels, labels }),
            }
        };
        let (train, test) = (images("train", 60_000)?, images("t10k", 10_000)?);
        let mut fortunes = Vec::new();
        for (name, kilobytes) in FORTUNES {
            fortunes.extend(read_fortunes(&find(folder, "games", "fortunes", &[name])?, kilobytes)?);
        }
        // A saying that stands in two files must not be both trained and tested on.
        let mut seen = HashSet::new();
        fortunes.retain(|saying| seen.insert(saying.clone()));
        Ok(Self {
            train,
            test,
            fortunes,
            #[cfg(feature = "pretrained")]
            pretrained: None,
        })
    }
}

/// A file of `set` under one of `names`: as the script lays it out, as Debian does below /usr/share, or in `folder` itself.
fn find(folder: &Path, section: &str, set: &str, names: &[&str]) -> Result<PathBuf, DataError> {
    let places = [folder.join(set), folder.join(section).join(set), folder.to_owned()];
    let found = places.iter().flat_map(|place| names.iter().map(|name| place.join(name))).find(|path| path.is_file());
    found.ok_or_else(|| DataError { path: places[0].join(names[0]), cause: "is missing".to_owned() })
}

fn damaged(path: &Path, cause: impl std::fmt::Display) -> DataError {
    DataError { path: path.to_owned(), cause: format!("is damaged: {cause}") }
}

fn read(path: &Path) -> Result<Vec<u8>, DataError> {
    fs::read(path).map_err(|error| DataError { path: path.to_owned(), cause: format!("cannot be read: {error}") })
}

/// The bytes of an IDX file that must have `shape`, packed with gzip or not.
fn read_idx(path: &Path, shape: &[usize]) -> Result<Vec<u8>, DataError> {
    const GZIP: [u8; 2] = [0x1f, 0x8b];
    const UNSIGNED_BYTES: u8 = 8;

    let sides = shape.iter().flat_map(|&side| (side as u32).to_be_bytes());
    let header: Vec<u8> = [0, 0, UNSIGNED_BYTES, shape.len() as u8].into_iter().chain(sides).collect();
    let len = header.len() + shape.iter().product::<usize>();
    let mut bytes = read(path)?;
    if bytes.starts_with(&GZIP) {
        let packed = std::mem::take(&mut bytes);
        let mut unpacked = MultiGzDecoder::new(&packed[..]).take(len as u64 + 1);
        unpacked.read_to_end(&mut bytes).map_err(|error| damaged(path, error))?;
    }
    if !bytes.starts_with(&header) {
        return Err(damaged(path, format!("it is not an IDX file of the shape {shape:?}")));
    }
    if bytes.len() != len {
        return Err(damaged(path, format!("it does not hold the {len} bytes that its header announces")));
    }
    Ok(bytes.split_off(header.len()))
}

/// The sayings of a fortune file, in which a line of `%` ends each.
fn read_fortunes(path: &Path, kilobytes: usize) -> Result<Vec<String>, DataError> {
    let text = String::from_utf8(read(path)?).ok().filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| damaged(path, "it is not text in UTF-8"))?;
    // Releases of the package differ by a few sayings.
    if text.len() < 950 * kilobytes {
        return Err(damaged(path, format!("it has {} kB, and should have about {kilobytes}", text.len() / 1000)));
    }
    let lines: Vec<&str> = text.trim_start_matches('\u{feff}').split(['\n', '\r']).collect();
    let words = |lines: &[&str]| lines.iter().flat_map(|line| line.split_whitespace()).collect::<Vec<_>>().join(" ");
    let sayings: Vec<String> =
        lines.split(|line| line.trim() == "%").map(words).filter(|saying| !saying.is_empty()).collect();
    if sayings.len() < 2 {
        return Err(damaged(path, "it has no lines of `%` between its sayings"));
    }
    Ok(sayings)
}
