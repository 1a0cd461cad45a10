//! Ordinary files, each of which must give the features and classes of its clean twin.

use burn_vaflow::problems::Split;
use burn_vaflow::table::{Header, Table, TableError};

fn split(bytes: impl AsRef<[u8]>) -> Result<Split, TableError> {
    let table = Table::parse("t.csv", bytes.as_ref(), Header::Detect)?;
    Split::from_table(&table, table.columns() - 1)
}

fn numbers(cells: &[&str]) -> Result<Vec<f64>, TableError> {
    let text: String = cells.iter().map(|cell| format!("{cell}\t1\n")).collect();
    Table::parse("t.csv", format!("x\ty\n{text}").as_bytes(), Header::Detect)?.numbers(0)
}

/// A header and 24 rows of words, with each cell passed through `write`, which also gets the row.
fn words(write: impl Fn(usize, &str) -> String) -> String {
    let cells = |row: usize| match row {
        0 => ["place", "home", "vote"],
        _ => [["south", "north", "west"][row % 3], ["town", "farm"][row % 5 / 3], ["aye", "nay"][row % 2]],
    };
    (0..25).map(|row| cells(row).map(|cell| write(row, cell)).join(",") + "\n").collect()
}

fn clean() -> String {
    words(|_, cell| cell.to_owned())
}

#[test]
fn numbers_may_be_written_as_a_spreadsheet_shows_them() {
    let cases: [(&[&str], &[f64]); 7] = [
        (&["$67,349", "$950", "-$1,200", "$-3"], &[67_349.0, 950.0, -1200.0, -3.0]),
        (&["($1,200.50)", "$ (7.00)", "$ -", "0"], &[-1200.5, -7.0, 0.0, 0.0]),
        (&["8.90%", "-0.5 %", "100%", "0"], &[8.9, -0.5, 100.0, 0.0]),
        (&["1.200,50 €", "3\u{a0}€", "-0,75 €"], &[1200.5, 3.0, -0.75]),
        (&["CHF 1'200.50", "CHF 3"], &[1200.5, 3.0]),
        (&["R$ 1.200,50", "R$ 3"], &[1200.5, 3.0]),
        (&["(12)", "7", "1e3"], &[-12.0, 7.0, 1000.0]),
    ];
    for (cells, expected) in cases {
        assert_eq!(numbers(cells).unwrap(), expected, "{cells:?}");
    }
    let table = |write: fn(usize) -> String| {
        let rows: String = (0..30).map(|row| format!("{},{}\n", write(row * 7919 % 9973), row % 2)).collect();
        split(format!("income,repaid\n{rows}")).unwrap()
    };
    assert_eq!(
        table(|value| format!("\"$2{},{:03}\"", value / 1000, value % 1000)),
        table(|value| (20_000 + value).to_string())
    );
}

#[test]
fn a_column_with_two_units_is_refused() {
    for cells in [["$5", "€7"], ["50%", "0.5"]] {
        let message = numbers(&cells).unwrap_err().to_string();
        assert!(message.contains("line 3") && message.contains("has another unit than"), "{message}");
    }
    for cell in ["$", "$5-$10", "--5", "5%%", "A5"] {
        assert!(numbers(&["1", cell, "2"]).unwrap_err().to_string().contains("is text"), "{cell}");
    }
}

#[test]
fn sorting_by_a_measurement_does_not_make_it_a_counter() {
    let features = |name: &str, value: fn(usize) -> usize| {
        let rows: String = (0..40).map(|row| format!("{},{}.5,{}\n", value(row), row % 7, row % 2)).collect();
        split(format!("{name},size,class\n{rows}")).unwrap().features
    };
    assert_eq!(features("salary", |row| 21_000 + 900 * row + row * row % 401), 2);
    assert_eq!(features("salary", |row| 90_000 - 37 * row * row - row), 2);
    assert_eq!(features("line", |row| 10 * row), 1);
}

#[test]
fn the_headers_of_joined_exports_are_no_rows() {
    let mut lines: Vec<String> = clean().lines().map(str::to_owned).collect();
    lines.insert(9, lines[0].clone());
    lines.insert(20, format!("\u{feff}{}", lines[0].to_uppercase()));
    assert_eq!(split(lines.join("\n")).unwrap(), split(clean()).unwrap());
    let table = Table::parse("t.csv", b"x,y\n1.5,a\nx,y\n2.5,b\n", Header::Detect).unwrap();
    assert_eq!(table.numbers(0).unwrap(), [1.5, 2.5]);
    assert!(table.to_string().contains("1 repeat(s) of the header skipped"), "{table}");
}

#[test]
fn a_first_row_of_data_that_recurs_is_no_header() {
    for text in ["sun,yes\nrain,no\n".repeat(10), clean().split_once('\n').unwrap().1.repeat(2)] {
        let table = Table::parse("t.csv", text.as_bytes(), Header::Detect).unwrap();
        assert_eq!(table.rows(), text.lines().count());
    }
}

#[test]
fn fields_may_be_in_single_quotes() {
    let quoted = words(|_, cell| format!("'{}'", cell.replace("west", "west, far").replace("farm", "O''Neill's")));
    assert_eq!(split(&quoted).unwrap(), split(clean()).unwrap());
    let table = Table::parse("t.csv", quoted.as_bytes(), Header::Detect).unwrap();
    assert_eq!(table.texts(table.column("place").unwrap()).unwrap()[..2], ["north", "west, far"]);

    let prose = "a,b\n'tis so,the dogs'\n'no' or 'yes',5'\nplain,text\n";
    let table = Table::parse("t.csv", prose.as_bytes(), Header::Present).unwrap();
    assert_eq!(table.texts(0).unwrap(), ["'tis so", "'no' or 'yes'", "plain"]);
}

#[test]
fn case_and_padding_do_not_part_categories() {
    let respell = |row: usize, cell: &str| match (row % 4, cell) {
        (_, "aye" | "nay") | (0, _) => cell.to_owned(),
        (1, _) => cell.to_uppercase(),
        _ => format!(" {cell}\u{a0}"),
    };
    assert_eq!(split(words(respell)).unwrap(), split(clean()).unwrap());
}

#[test]
fn a_legacy_encoding_is_detected() {
    let cases = [
        (encoding_rs::WINDOWS_1251, ["яблоко", "груша"]),
        (encoding_rs::KOI8_R, ["яблоко", "груша"]),
        (encoding_rs::WINDOWS_1250, ["jabłko", "żółć"]),
        (encoding_rs::WINDOWS_1253, ["μήλο", "αχλάδι"]),
        (encoding_rs::SHIFT_JIS, ["りんご", "なし"]),
        (encoding_rs::GBK, ["苹果", "香蕉"]),
        (encoding_rs::WINDOWS_1252, ["Äpfel", "pêche"]),
    ];
    for (encoding, labels) in cases {
        let text: String = (0..12).map(|row| format!("{row}.5,{}\n", labels[row % 2])).collect();
        assert_eq!(split(encoding.encode(&text).0).unwrap().classes.names, labels, "{}", encoding.name());
    }
}
