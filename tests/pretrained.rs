//! The pretrained model of the example `finetune` and the benchmark. It is downloaded on first use.

#[path = "../examples/support/columns.rs"]
mod columns;
#[path = "../examples/support/device.rs"]
mod device;
#[path = "../examples/support/pretrained/mod.rs"]
mod pretrained;
#[path = "../examples/support/texts.rs"]
#[allow(dead_code)]
mod texts;

use std::fs;

use pretrained::DEFAULT_MODEL;
use pretrained::files::{CONFIG, Files, TOKENIZER, WEIGHTS};
use pretrained::model::{Bert, TextClassifier};
use pretrained::tokens::tokenize;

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

fn matches_the_reference(files: &Files) -> Bert {
    let bert = Bert::load(files, &device::device()).unwrap();
    let tokens = tokenize(&REFERENCE.map(|(text, _)| text), 64, (files, &bert), &device::device()).unwrap();
    let means: Vec<f64> = bert.forward(tokens).into_data().iter().step_by(48).collect();
    let expected = REFERENCE.map(|(_, values)| values).concat();
    assert!(means.len() == 24 && means.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4), "{means:?}");
    bert
}

#[test]
fn the_forward_pass_matches_the_reference_and_so_does_a_saved_copy() {
    let files = Files::find(DEFAULT_MODEL).unwrap();
    let bert = matches_the_reference(&files);

    let folder = tempfile::tempdir().unwrap();
    TextClassifier::new(bert, 3, &device::device()).save(&folder.path().join(WEIGHTS)).unwrap();
    fs::copy(&files.config, folder.path().join(CONFIG)).unwrap();
    fs::copy(&files.tokenizer, folder.path().join(TOKENIZER)).unwrap();
    matches_the_reference(&Files::find(folder.path().to_str().unwrap()).unwrap());
}

#[test]
fn a_wrong_folder_or_model_is_an_error_that_names_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let find = || Files::find(folder.path().to_str().unwrap());
    assert!(find().err().unwrap().to_string().contains("has no config.json"));
    assert!(Files::find("./no/such/folder").err().unwrap().to_string().contains("neither a folder nor"));

    for file in [CONFIG, TOKENIZER, WEIGHTS] {
        fs::write(folder.path().join(file), r#"{"model_type": "gpt2"}"#).unwrap();
    }
    assert!(Bert::load(&find().unwrap(), &device::device()).unwrap_err().to_string().contains("gpt2"));
}

#[test]
fn a_column_named_label_holds_the_labels_though_it_has_the_most_words() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("queries.csv");
    let classes = ["asks about a card", "asks about a loan"];
    let rows: String = (0..20).map(|row| format!("query {row},{}\n", classes[row % 2])).collect();
    fs::write(&file, format!("query,label\n{rows}")).unwrap();
    assert_eq!(texts::Texts::from_table(&file, &Default::default(), None, None).unwrap().classes, classes);
}
