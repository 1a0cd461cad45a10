//! A table whose label is a measurement.

use burn_vaflow::problems::Regression;
use burn_vaflow::table::{Header, Table};

use crate::common::*;

fn table(label: impl Fn(usize) -> String) -> Table {
    let rows: String = (0..40).map(|row| format!("{}.5,{}\n", row * 7 % 11, label(row))).collect();
    Table::parse("t.csv", format!("size,price\n{rows}").as_bytes(), Header::Detect).unwrap()
}

#[test]
fn measurements_suit_it_and_classes_or_row_numbers_do_not() {
    let suits = |label: fn(usize) -> String| Regression::suits(&table(label), 1).map_err(|error| error.to_string());
    assert_eq!(suits(|row| format!("{}.25", row * row % 37)), Ok(true));
    assert_eq!(suits(|row| format!("\"${},{}\"", 1 + row % 9, 100 + row * row % 701)), Ok(true));
    assert_eq!(suits(|row| (row % 3).to_string()), Ok(false));
    assert_eq!(suits(|row| (row + 1).to_string()), Ok(false));
    assert_eq!(suits(|row| format!("name {row}")), Ok(false));
    let stray = suits(|row| if row == 3 { "tall".to_owned() } else { format!("{row}.25") });
    assert!(stray.unwrap_err().contains("line 5, column 2 (\"price\"): \"tall\" is text"));
}

#[test]
fn the_label_is_standardised_and_stays_with_its_row() {
    let table = table(|row| if row == 0 { String::new() } else { (1000 - 30 * (row * 7 % 11)).to_string() });
    let Regression { train, test, preparation, .. } = Regression::from_columns(&table, 1, &[], &[]).unwrap();
    assert_eq!(preparation.to_string(), "dropped 1 row(s) whose label is missing\n");
    let [(train_x, train_y), (test_x, test_y)] = [train, test].map(|rows| rows.into_tensors(&device()));
    assert_eq!((train_x.dims(), test_x.dims()), ([31, 1], [8, 1]));
    assert_close(&[value(train_y.clone().square().mean())], &[1.0], 1e-5);
    for (x, y) in [(train_x, train_y), (test_x, test_y)] {
        assert!(value((x.flatten::<1>(0, 1) + y).abs().max()) < 1e-5);
    }
}

#[test]
fn a_label_of_words_or_of_one_value_is_refused() {
    for (label, cause) in [("red", "\"price\" holds text"), ("7", "\"price\" never varies")] {
        let error = Regression::from_columns(&table(|_| label.to_owned()), 1, &[], &[]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
