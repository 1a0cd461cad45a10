//! What tuning leaves, and what `--predict` makes of it.

use std::fs;

use serde_json::json;

use crate::texts::Texts;
use crate::workspace::{Workspace, assert_refused};

fn number(cell: &str) -> f64 {
    cell.parse().unwrap()
}

/// Checks that the saved model is the best on the curves, and that `account` names its optimizer. Returns its evaluations.
fn check_best_is_kept(workspace: &Workspace, account: &str) -> f64 {
    let curves = workspace.table("tuned/curves.csv");
    let best = curves.iter().min_by(|a, b| number(&a["test_loss"]).total_cmp(&number(&b["test_loss"]))).unwrap();
    let texts = Texts::from_table(&workspace.path("data.csv"), &Default::default(), None, None).unwrap();
    let predictions = workspace.predict("tuned", "data.csv").unwrap();
    let loss = |(text, class): &(String, usize)| {
        let row = predictions.iter().find(|row| row["text"] == *text).unwrap();
        -number(&row[&format!("p({})", texts.classes[*class])]).ln()
    };
    let found = texts.test.iter().map(loss).sum::<f64>() / texts.test.len() as f64;
    assert!((found - number(&best["test_loss"])).abs() < 1e-4, "{found} against {best:?}");
    let winner = if best["optimizer"] == "vaflow" { "VA-Flow won" } else { "AdamW won" };
    assert!(account.starts_with(if best["evaluations"] == "0" { "Kept the untrained" } else { winner }), "{account}");
    number(&best["evaluations"])
}

#[test]
fn the_saved_model_is_the_best_of_the_race_with_and_without_adapters() {
    for flags in ["--lr 0.005 --evaluations 100", "--lora --lr 0.01 --evaluations 100"] {
        let workspace = Workspace::new();
        let account = workspace.tune(flags).unwrap();
        assert!(!account.contains("Nothing was learnt"), "{account}");
        check_best_is_kept(&workspace, &account);
    }
}

#[test]
fn adamw_wins_where_probes_take_half_of_the_budget() {
    let workspace = Workspace::new();
    let adamw_wins = |seed: usize| {
        let account = workspace.tune(&format!("--lr 0.001 --evaluations 8 --batch-size 100 --seed {seed}")).unwrap();
        check_best_is_kept(&workspace, &account);
        account.starts_with("AdamW won")
    };
    assert!((0..5).filter(|&seed| adamw_wins(seed)).count() >= 3);
}

#[test]
fn random_labels_are_said_to_teach_nothing_and_the_overfitted_end_is_not_kept() {
    use rand::{RngExt, SeedableRng, rngs::StdRng};
    let workspace = Workspace::new();
    workspace.write_data(|row| ["a", "b", "c"][StdRng::seed_from_u64(row as u64).random_range(0..3)]);
    let account = workspace.tune("--lr 0.01 --evaluations 150").unwrap();
    assert!(account.contains("Nothing was learnt"), "{account}");
    assert!(check_best_is_kept(&workspace, &account) < 150.0);
}

#[test]
fn a_seed_repeats_its_run_and_another_does_not() {
    let workspace = Workspace::new();
    let [first, again, other] = [7, 7, 8].map(|seed| {
        workspace.tune(&format!("--evaluations 4 --seed {seed}")).unwrap();
        let curves = workspace.table("tuned/curves.csv");
        assert!(curves.iter().all(|row| row["seed"] == seed.to_string()));
        number(&curves.last().unwrap()["test_loss"])
    });
    assert!((first - again).abs() < 1e-5 && (first - other).abs() > 1e-4, "{first} {again} {other}");
}

#[test]
fn the_folder_describes_the_tuned_model_and_not_its_ancestor() {
    let workspace = Workspace::new();
    workspace.configure("problem_type", json!("regression"));
    workspace.configure("torch_dtype", json!("float16"));
    workspace.tune("--evaluations 2 --max-tokens 5").unwrap();
    let (config, tokenizer) = (workspace.json("tuned/config.json"), workspace.json("tuned/tokenizer_config.json"));
    assert_eq!((&config["id2label"], &config["label2id"]["down"]), (&json!({"0": "=up", "1": "down"}), &json!(1)));
    assert_eq!(config["problem_type"], "single_label_classification");
    assert!(config["dtype"] == "float32" && config["torch_dtype"].is_null());
    assert!(tokenizer["do_lower_case"] == false && tokenizer["model_max_length"] == 5);
    assert_eq!(tokenizer["pad_token"], "[PAD]");

    let names = |folder: &str| {
        let bytes = fs::read(workspace.path(folder).join("model.safetensors")).unwrap();
        let header: serde_json::Value =
            serde_json::Deserializer::from_slice(&bytes[8..]).into_iter().next().unwrap().unwrap();
        std::collections::BTreeSet::from_iter(header.as_object().unwrap().keys().cloned())
    };
    assert_eq!(names("tuned"), names("bert"));
    let usual = fs::metadata(workspace.path("data.csv")).unwrap().permissions();
    let files = Vec::from_iter(fs::read_dir(workspace.path("tuned")).unwrap().flatten());
    assert!(files.len() == 7 && files.iter().all(|file| file.metadata().unwrap().permissions() == usual), "{files:?}");
}

#[test]
fn a_file_of_the_users_own_is_never_overwritten() {
    let workspace = Workspace::new();
    fs::create_dir(workspace.path("tuned")).unwrap();
    for file in ["tuned/config.json", "predictions.csv"] {
        workspace.write(file, "mine");
    }
    assert_refused(workspace.tune("--evaluations 2"), "no earlier result");
    assert_refused(workspace.predict("bert", "data.csv"), "no earlier result");
    for file in ["tuned/config.json", "predictions.csv"] {
        assert_eq!(fs::read_to_string(workspace.path(file)).unwrap(), "mine");
    }
}

#[test]
fn predictions_keep_every_row_and_hold_no_formula() {
    let workspace = Workspace::new();
    workspace.tune("--lr 0.005 --evaluations 100").unwrap();
    workspace.write("new.csv", "=id,text,predicted\n-1,= good film book,@x\n2,,y\n3,film bad song play,-1+1\n");
    let rows = workspace.predict("tuned", "new.csv").unwrap();
    let column = |name: &str| Vec::from_iter(rows.iter().map(|row| row[name].as_str()));
    assert_eq!(column("'=id"), ["-1", "2", "3"]);
    assert_eq!(column("text"), ["'= good film book", "", "film bad song play"]);
    assert_eq!(column("predicted_2"), ["'@x", "y", "'-1+1"]);
    assert_eq!(column("predicted"), ["'=up", "", "down"]);
    assert_eq!(column("probability"), [column("p(=up)")[0], "", column("p(down)")[2]]);

    workspace.write("list.txt", "= good film book\nfilm bad song play\n");
    let listed = workspace.predict("tuned", "list.txt").unwrap();
    assert_eq!(Vec::from_iter(listed.iter().map(|row| row["predicted"].as_str())), ["'=up", "down"]);
}

#[test]
fn a_column_named_label_holds_the_labels_though_it_has_the_most_words() {
    let workspace = Workspace::new();
    let classes = ["asks about a card", "asks about a loan"];
    let rows: String = (0..20).map(|row| format!("query {row},{}\n", classes[row % 2])).collect();
    workspace.write("data.csv", &format!("query,label\n{rows}"));
    assert_eq!(
        Texts::from_table(&workspace.path("data.csv"), &Default::default(), None, None).unwrap().classes,
        classes
    );
}
