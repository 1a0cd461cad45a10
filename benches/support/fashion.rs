//! Fashion-MNIST, from its files.

use std::io::Read;
use std::path::Path;

use burn::prelude::*;
use flate2::read::MultiGzDecoder;

use super::files::{DataError, damaged, find, read};
use super::set::{Data, Loss, Set, matrix};

/// The side of an image, in pixels.
pub const SIDE: usize = 28;
pub const CLASSES: usize = 10;

pub struct Images {
    /// Image by image and row by row, from 0 to 255.
    pub pixels: Vec<u8>,
    pub labels: Vec<u8>,
}

impl Images {
    /// Each image from 0 to 1, with squares of `pool` pixels a side averaged.
    pub fn pooled(&self, pool: usize) -> Vec<f32> {
        let side = SIDE / pool;
        let mut pooled = vec![0.0; self.labels.len() * side * side];
        for (index, &pixel) in self.pixels.iter().enumerate() {
            pooled[index / SIDE / pool * side + index % SIDE / pool] += f32::from(pixel) / (255 * pool * pool) as f32;
        }
        pooled
    }
}

pub struct Fashion {
    pub train: Images,
    pub test: Images,
}

impl Fashion {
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
        Ok(Self { train: images("train", 60_000)?, test: images("t10k", 10_000)? })
    }

    pub fn classes(&self, pool: usize, device: &Device) -> Data {
        let [train, test] = [&self.train, &self.test].map(|images| Set {
            x: matrix(images.pooled(pool), (SIDE / pool).pow(2), device),
            y: matrix(images.labels.iter().map(|&label| label.into()).collect(), 1, device),
            loss: Loss::CrossEntropy,
        });
        Data { train, test }
    }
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
