//! The training and test sets of the real problems. No row is in both.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use burn::prelude::*;
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::sources::Sources;
use crate::support::fashion::SIDE;
use crate::support::set::{Data, Loss, Set, matrix};
use crate::support::situations::random::Random;

/// The pixels of an image at half its side.
pub const SMALL: usize = SIDE * SIDE / 4;
/// The printable characters of ASCII, and one for all others.
pub const ALPHABET: usize = 96;
/// Those and the commonest words.
pub const TOKENS: usize = 1000;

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

    /// From a small image with noise, the image.
    pub fn noisy_images(&self, device: &Device) -> Data {
        self.small_images(device).map(|Set { x, .. }| {
            let noise = Random::new(x.dims()[0] as u64, device).normals(x.dims());
            Set { x: x.clone() + noise * 0.25, y: x, loss: Loss::SquaredError }
        })
    }

    /// Single entries of the matrix of `images` small images by their pixels.
    pub fn entries(&self, images: usize, device: &Device) -> Data {
        entries(&self.fashion.test.pooled(2)[..images * SMALL], SMALL, device)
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
        let [train, test] = self.texts().map(|text| runs(text.chars().map(letter).collect(), length, device));
        Data { train, test }
    }

    /// The same for tokens. Each of the commonest words is one, and the others are spelt, with a space after them.
    pub fn tokens(&self, length: usize, device: &Device) -> Data {
        let texts = self.texts().map(|text| text.to_lowercase());
        let [train, test] = texts.each_ref().map(|text| pieces(text));
        let words: Vec<&str> = train.iter().copied().filter(|piece| piece.len() > 1).collect();
        let ranks = commonest(&words, TOKENS - ALPHABET);
        let tokens = |piece: &str| match ranks.get(piece) {
            Some(&rank) => vec![ALPHABET + rank],
            None => piece.chars().chain((piece.len() > 1).then_some(' ')).map(letter).collect(),
        };
        let [train, test] =
            [train, test].map(|pieces| runs(pieces.into_iter().flat_map(tokens).collect(), length, device));
        Data { train, test }
    }
}

/// From a row and a column, that entry of a matrix. A tenth is held out.
pub fn entries(values: &[f32], columns: usize, device: &Device) -> Data {
    let mut places: Vec<usize> = (0..values.len()).collect();
    places.shuffle(&mut StdRng::seed_from_u64(0));
    let (test, train) = places.split_at(places.len() / 10);
    let indices = |&place: &usize| [(place / columns) as f32, (place % columns) as f32];
    let [train, test] = [train, test].map(|places| Set {
        x: matrix(places.iter().flat_map(indices).collect(), 2, device),
        y: matrix(places.iter().map(|&place| values[place]).collect(), 1, device),
        loss: Loss::SquaredError,
    });
    Data { train, test }
}

/// The rank of each of the `count` commonest words.
pub fn commonest<'a>(words: &[&'a str], count: usize) -> HashMap<&'a str, usize> {
    let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
    words.iter().for_each(|word| *counts.entry(word).or_default() += 1);
    let mut common: Vec<&str> = counts.keys().copied().collect();
    common.sort_by_key(|word| Reverse(counts[word]));
    common.into_iter().zip(0..count).collect()
}

/// The words of `text`, and each sign between them but for spaces.
fn pieces(text: &str) -> Vec<&str> {
    let parts = text.split_inclusive(|character: char| !character.is_alphabetic()).flat_map(|part| {
        let word = part.trim_end_matches(|character: char| !character.is_alphabetic());
        [word, &part[word.len()..]]
    });
    parts.filter(|piece| !piece.trim().is_empty()).collect()
}

fn letter(character: char) -> usize {
    if matches!(character, ' '..='~') { character as usize - 31 } else { 0 }
}

fn runs(mut tokens: Vec<usize>, length: usize, device: &Device) -> Set {
    tokens.truncate(tokens.len() / (length + 1) * (length + 1));
    let runs = matrix(tokens.into_iter().map(|token| token as f32).collect(), length + 1, device);
    Set { x: runs.clone().narrow(1, 0, length), y: runs.narrow(1, 1, length), loss: Loss::CrossEntropy }
}
