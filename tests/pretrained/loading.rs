//! Which models are taken, and which are refused.

use std::fs;

use serde_json::json;

use crate::pretrained::config::Config;
use crate::pretrained::files::Files;
use crate::workspace::{Workspace, assert_refused};

#[test]
fn a_cased_half_precision_model_of_transformers_gives_its_answers() {
    let workspace = Workspace::new();
    let answers = workspace.json("bert/answers.json");
    let answers = answers.as_array().unwrap();
    let rows: String = answers.iter().enumerate().map(|(row, answer)| format!("{row},{}\n", answer[0])).collect();
    workspace.write("new.csv", &format!("id,text\n{rows}"));
    let predictions = workspace.predict("bert", "new.csv").unwrap();
    assert_eq!(predictions.len(), 4);
    for (ours, theirs) in predictions.iter().zip(answers) {
        for (class, share) in theirs[1].as_object().unwrap() {
            let found: f64 = ours[&format!("p({class})")].parse().unwrap();
            assert!((found - share.as_f64().unwrap()).abs() < 1e-4, "{ours:?} against {theirs}");
        }
    }
}

#[test]
fn a_model_that_would_load_wrongly_is_refused_before_its_weights_are_needed() {
    let faults = [
        ("model_type", json!("gpt2")),
        ("is_decoder", json!(true)),
        ("position_embedding_type", json!("relative_key")),
        ("hidden_act", json!("relu")),
        ("auto_map", json!({"AutoModel": "own.Model"})),
        ("num_attention_heads", json!(0)),
        ("type_vocab_size", json!(0)),
    ];
    for (field, value) in faults {
        let workspace = Workspace::new();
        fs::remove_file(workspace.path("bert/model.safetensors")).unwrap();
        workspace.configure(field, value);
        assert_refused(workspace.tune(""), field);
    }
}

#[test]
fn weights_must_fit_the_config() {
    let faults = [
        ("num_hidden_layers", 1, "no place for its encoder.layer.1."),
        ("num_hidden_layers", 3, "no tensor encoder.layer.2."),
        ("intermediate_size", 8, "does not fit config.json"),
        ("vocab_size", 10, "more tokens than"),
    ];
    for (field, value, cause) in faults {
        let workspace = Workspace::new();
        workspace.configure(field, json!(value));
        assert_refused(workspace.tune(""), cause);
    }
}

#[test]
fn a_missing_field_has_the_default_of_transformers() {
    let workspace = Workspace::new();
    workspace.write("bert/config.json", r#"{"model_type": "bert", "hidden_size": 24}"#);
    let config = Config::read(&Files::Folder(workspace.path("bert"))).unwrap();
    assert_eq!((config.hidden_size, config.num_hidden_layers, config.layer_norm_eps), (24, 12, 1e-12));
}

#[test]
fn a_missing_file_is_told_from_one_in_another_format() {
    assert_refused(Files::find("./no/such/folder"), "neither a folder nor");
    let others = [
        ("config.json", "other.json", "has no config.json"),
        ("tokenizer.json", "vocab.txt", "only vocab.txt"),
        ("model.safetensors", "pytorch_model.bin", "weights in pytorch_model.bin"),
        ("model.safetensors", "model.safetensors.index.json", "sharded"),
    ];
    for (file, other, cause) in others {
        let workspace = Workspace::new();
        fs::rename(workspace.path("bert").join(file), workspace.path("bert").join(other)).unwrap();
        assert_refused(workspace.tune(""), cause);
    }
}

#[test]
fn only_a_classifier_of_texts_predicts() {
    for (field, value) in [("architectures", json!(["BertModel"])), ("problem_type", json!("regression"))] {
        let workspace = Workspace::new();
        workspace.configure(field, value);
        assert_refused(workspace.predict("bert", "data.csv"), "config.json: it");
    }
}
