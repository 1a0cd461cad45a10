//! The forward pass of a real model, which is downloaded on first use.

use std::fs;

use crate::device::device;
use crate::pretrained::DEFAULT_MODEL;
use crate::pretrained::classifier::{Classifier, Pretrained};
use crate::pretrained::config::Config;
use crate::pretrained::files::{CONFIG, Files, TOKENIZER, WEIGHTS};
use crate::pretrained::model::Bert;
use crate::pretrained::tokens::Tokenizer;
use crate::pretrained::weights;

/// Every 48th element of the mean of the last layer, from ONNX Runtime 1.32 on Xenova/all-MiniLM-L6-v2, one text at a time.
const REFERENCE: [(&str, [f64; 8]); 3] = [
    (
        "a small domesticated carnivore with soft fur",
        [0.08113, -0.22639, 0.54964, -0.16347, 0.32116, -0.26294, -0.30111, 0.38649],
    ),
    ("Rain.", [-0.04457, 0.58584, 0.25629, -0.24857, 0.2699, 0.34696, -0.41939, 0.03569]),
    (
        "Naïve optimizers overshoot, don't they?",
        [-0.24641, -0.14004, 0.06448, -0.12187, 0.06472, 0.51937, -0.26451, -0.25502],
    ),
];

fn matches_the_reference(files: &Files) {
    let config = Config::read(files).unwrap();
    let (bert, _) = Bert::load(&config, &files.get(WEIGHTS).unwrap(), &device()).unwrap();
    let texts = REFERENCE.map(|(text, _)| text);
    let (tokens, _) = Tokenizer::read(files, &config, 64).unwrap().encode(&texts, &device()).unwrap();
    let means: Vec<f64> = bert.mean(tokens).into_data().iter().step_by(48).collect();
    let expected = REFERENCE.map(|(_, values)| values).concat();
    assert!(means.len() == 24 && means.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4), "{means:?}");
}

#[test]
fn the_forward_pass_matches_the_reference_and_so_does_a_saved_copy() {
    let _turn = crate::workspace::take_turn();
    let files = Files::find(DEFAULT_MODEL).unwrap();
    matches_the_reference(&files);

    let (folder, config) = (tempfile::tempdir().unwrap(), Config::read(&files).unwrap());
    let pretrained = Pretrained::load(&config, &files.get(WEIGHTS).unwrap(), &device()).unwrap();
    let model = Classifier::new(pretrained, 3, &device());
    fs::write(folder.path().join(WEIGHTS), weights::to_bytes(&model).unwrap()).unwrap();
    for file in [CONFIG, TOKENIZER] {
        fs::copy(files.get(file).unwrap(), folder.path().join(file)).unwrap();
    }
    matches_the_reference(&Files::Folder(folder.path().to_owned()));
}
