//! From a user's table to features: identifiers, categories, gaps, and the test rows.

use burn::data::dataset::Dataset;
use burn_vaflow::problems::{Samples, Split};
use burn_vaflow::table::{Header, Table, TableError};

/// From the number of a row.
type Cell = fn(usize) -> String;

/// A table of 40 rows that is sorted by its label, with the column `name` before a measurement.
fn with_column(name: &str, cell: impl Fn(usize) -> String) -> String {
    let rows = (0..40).map(|row| format!("{},{}.5,{}\n", cell(row), row * 7 % 11, ["a", "b"][row / 20]));
    format!("{name},size,class\n{}", rows.collect::<String>())
}

fn split_with(text: &str, keep: &[usize], drop: &[usize]) -> Result<Split, TableError> {
    let table = Table::parse("t.csv", text.as_bytes(), Header::Detect)?;
    Split::from_columns(&table, table.columns() - 1, keep, drop)
}

fn split(text: &str) -> Split {
    split_with(text, &[], &[]).unwrap()
}

fn classes(samples: &Samples) -> Vec<usize> {
    samples.iter().map(|sample| sample.unwrap().class).collect()
}

#[test]
fn a_column_that_counts_or_identifies_rows_is_left_out_unless_it_is_kept() {
    let cases: [(&str, Cell, &str); 7] = [
        ("n", |row| (row + 1).to_string(), "counts"),
        ("n", |row| format!("{}.0", 500 - row), "counts"),
        ("n", |row| (row * row + 7).to_string(), "counts"),
        ("n", |row| (row * 17 % 40).to_string(), "counts"),
        ("PatientId", |row| (row / 4 * 3 % 10 * 1000 + row % 4 % 3).to_string(), "identifies"),
        ("name", |row| format!("\"Smith, no. {row}\""), "identifies"),
        ("ticket", |row| format!("{}{}", ["", "", "PC "][row % 3], row * 977 % 38), "identifies"),
    ];
    for (name, cell, verb) in cases {
        let text = with_column(name, cell);
        let said = format!("left out the column {name:?}, which only {verb} the rows\n");
        assert_eq!((split(&text).features, split(&text).preparation.to_string()), (1, said), "{text}");
        assert!(split_with(&text, &[0], &[]).unwrap().features > 1);
    }
}

#[test]
fn measurements_are_not_taken_for_identifiers() {
    let cases: [(&str, Cell); 4] = [
        ("price", |row| (row * 7919 % 10_007).to_string()),
        ("time", |row| format!("{row}.5")),
        ("year", |row| (2000 + row / 4).to_string()),
        ("shop_id", |row| (row % 3).to_string()),
    ];
    for (name, cell) in cases {
        assert_eq!(split(&with_column(name, cell)).features, 2, "{name}");
    }
}

#[test]
fn any_column_can_be_dropped_and_a_wrong_choice_is_named() {
    let text = with_column("n", |row| if row == 3 { "oops".to_owned() } else { (row % 9).to_string() });
    assert_eq!(split_with(&text, &[], &[0]).unwrap().preparation.to_string(), "left out the column \"n\", as asked\n");
    let cases: [(&[usize], &[usize], &str); 5] = [
        (&[], &[], "line 5, column 1 (\"n\"): \"oops\" is text"),
        (&[], &[0, 1], "has no feature left: left out the column \"n\", as asked;"),
        (&[], &[2], "the column \"class\" is the label"),
        (&[0], &[0], "the column \"n\" cannot be both kept and dropped"),
        (&[3], &[], "has no column 3"),
    ];
    for (keep, drop, message) in cases {
        let error = split_with(&text, keep, drop).unwrap_err().to_string();
        assert!(error.contains(message), "{error}\nlacks {message}");
    }
}

#[test]
fn a_word_among_numbers_is_an_error_however_often_it_stands_there() {
    for every in [40, 10, 2] {
        let text = with_column("n", |row| if row % every == 1 { "none".to_owned() } else { format!("{row}.25") });
        assert!(split_with(&text, &[], &[]).unwrap_err().to_string().contains("\"none\" is text"), "{every}");
    }
}

#[test]
fn categories_become_one_hot_inputs() {
    for levels in [["red", "green", "?"], ["2", "5more", ""]] {
        let split = split(&with_column("kind", |row| levels[[0, 0, 1, 2][row % 4]].to_owned()));
        let said = "encoded the column \"kind\" as 3 categories, one-hot; its 10 missing cell(s) count as a category\n";
        assert_eq!(split.preparation.to_string(), said);
        let inputs = [0, 1, 2].map(|index| split.train.get(index).unwrap().features[..3].to_vec());
        assert_eq!(inputs, [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 1.0, 0.0]]);
    }
}

#[test]
fn a_table_of_categories_alone_keeps_its_first_row() {
    let body: String = (0..12).map(|row| format!("{},{}\n", ["x", "b", "s"][row % 3], ["e", "p"][row % 2])).collect();
    let (bare, named) = (split(&body), split(&format!("cap,class\n{body}")));
    assert_eq!((bare.train.len() + bare.test.len(), bare.train), (12, named.train));
}

#[test]
fn a_missing_number_gets_the_training_mean_and_a_missing_label_drops_its_row() {
    let split = split("x,y\n100,a\n1,b\n9,\nNA,a\n3,b\n,a\n7,?\n");
    let said = "dropped 2 row(s) whose label is missing\nfilled 2 missing cell(s) of the column \"x\" with its training mean\n";
    assert_eq!(split.preparation.to_string(), said);
    assert_eq!(split.train.iter().map(|sample| sample.unwrap().features[0]).collect::<Vec<_>>(), [-1.0, 0.0, 1.0, 0.0]);
}

#[test]
fn each_class_gives_a_fifth_of_its_rows_to_the_test_but_never_its_only_one() {
    let rows = (0..50).map(|row| format!("{}.5,{}\n", row % 7, ["a", "b", "c", "d", "e"][row % 5]));
    let split = split(&format!("x,class\n0.5,lone\n{}", rows.collect::<String>()));
    assert_eq!(classes(&split.test), [1, 2, 3, 4, 5, 1, 2, 3, 4, 5]);
    assert_eq!((split.train.len(), classes(&split.train)[0]), (41, 0));
}
