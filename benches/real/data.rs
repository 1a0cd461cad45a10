//! The training and test sets of the real problems. No row is in both.

use burn::prelude::*;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::sources::Sources;
use crate::support::fashion::SIDE;
use crate::support::set::{Data, Loss, Set, matrix};

/// The pixels of an image at half its side.
pub const SMALL: usize = SIDE * SIDE / 4;
/// The printable characters of ASCII, and one for all others.
pub const ALPHABET: usize = 96;

impl Sources {
    /// Fashion-MNIST as it is published.
    pub fn full_images(&self, device: &Device) -> Data {
        self.fashion.classes(1, device)
    }

    /// The same at 14 × 14.
    pub fn small_images(&self, device: &Device) -> Data {
        self.fashion.classes(2, device)
    }

    /// The small images as their own targets.
    pub fn reconstruction(&self, device: &Device) -> Data {
        self.small_images(device).map(|Set { x, .. }| Set { y: x.clone(), x, loss: Loss::SquaredError })
    }

    /// From the upper half of a small image, the sum of its lower half in grey levels: about 8,000.
    pub fn brightness(&self, device: &Device) -> Data {
        self.small_images(device).map(|Set { x, .. }| Set {
            y: x.clone().narrow(1, SMALL / 2, SMALL / 2).sum_dim(1) * 255.0,
            x: x.narrow(1, 0, SMALL / 2),
            loss: Loss::SquaredError,
        })
    }

    /// Single entries of the matrix of `images` small images by their pixels. A tenth is held out.
    pub fn entries(&self, images: usize, device: &Device) -> Data {
        let values = self.fashion.test.pooled(2);
        let mut places: Vec<usize> = (0..images * SMALL).collect();
        places.shuffle(&mut StdRng::seed_from_u64(0));
        let (test, train) = places.split_at(places.len() / 10);
        let [train, test] = [train, test].map(|places| Set {
            x: matrix(
                places.iter().flat_map(|place| [(place / SMALL) as f32, (place % SMALL) as f32]).collect(),
                2,
                device,
            ),
            y: matrix(places.iter().map(|&place| values[place]).collect(), 1, device),
            loss: Loss::SquaredError,
        });
        Data { train, test }
    }

    /// The sayings to train on, and every 40th to test on, each as one text.
    pub fn texts(&self) -> [String; 2] {
        [false, true].map(|is_test| {
            let sayings = self.fortunes.iter().enumerate().filter(|(index, _)| index.is_multiple_of(40) == is_test);
            sayings.map(|(_, saying)| saying.as_str()).collect::<Vec<_>>().join("\n")
        })
    }

    /// Runs of `length` characters, with the next character as the target at each place.
    pub fn characters(&self, length: usize, device: &Device) -> Data {
        let [train, test] = self.texts().map(|text| {
            let token =
                |character: char| if matches!(character, ' '..='~') { f32::from(character as u8 - 31) } else { 0.0 };
            let mut tokens: Vec<f32> = text.chars().map(token).collect();
            tokens.truncate(tokens.len() / (length + 1) * (length + 1));
            let runs = matrix(tokens, length + 1, device);
            Set { x: runs.clone().narrow(1, 0, length), y: runs.narrow(1, 1, length), loss: Loss::CrossEntropy }
        });
        Data { train, test }
    }
}
