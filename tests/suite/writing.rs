//! What the examples share for writing files.

use std::fs;

use crate::{header, inputs, text};

#[test]
fn users_names_stay_text_and_take_no_column_of_ours() {
    let names = ["=cmd", "status", "status_2", "elbow\u{1}", "1-2", "_wrist"];
    let expected = ["status", "'=cmd", "status_3", "status_2", "elbow\\u{1}", "'1-2", "_wrist", "error"];
    assert_eq!(header::around(&["status"], names, &["error"]), expected);
    let xml = format!("<a>{}</a>", text::visible("é\u{0}\u{1b}\u{ffff}"));
    assert_eq!(roxmltree::Document::parse(&xml).unwrap().root_element().text(), Some("é\\u{0}\\u{1b}\\u{ffff}"));
}

#[test]
fn an_input_is_not_overwritten_under_any_name() {
    let folder = tempfile::tempdir().unwrap();
    let [output, link, copy] = ["curves.csv", "link.csv", "copy.csv"].map(|name| folder.path().join(name));
    fs::write(&output, "1,2").unwrap();
    fs::hard_link(&output, &link).unwrap();
    fs::copy(&output, &copy).unwrap();
    let check =
        |input| inputs::check_not_overwritten(&[input], &folder.path().join("."), &["curves.svg", "curves.csv"]);
    assert!([&output, &link].iter().all(|input| check(input).unwrap_err().contains("would overwrite the input")));
    assert_eq!(check(&copy), Ok(()));
}
