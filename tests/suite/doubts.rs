//! Tables that could be read in two ways.

use burn_vaflow::problems::Split;
use burn_vaflow::table::{ColumnKind, Header, Quotes, Table, TableError};

fn parse(text: &str) -> Result<Table, TableError> {
    Table::parse("t.csv", text.as_bytes(), Header::Detect)
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|row| line(row) + "\n").collect()
}

fn review(row: usize) -> String {
    format!("Room number {row} was as we expected")
}

fn mood(row: usize) -> &'static str {
    ["good", "bad"][row % 2]
}

#[test]
fn a_quote_that_opens_a_text_swallows_no_rows() {
    let strays: [&[(usize, &str)]; 6] = [
        &[(4, "\"Quick and kind"), (11, "It smelled of smoke\"")],
        &[(0, "\"Quick and kind")],
        &[(19, "\"Quick and kind")],
        &[(4, "\"Quick and kind"), (5, "\"Slow and rude")],
        &[(4, "\"Quick and kind"), (9, "The \"sea view\" was a wall")],
        &[(4, "\"Quick\" is not the word")],
    ];
    for (strays, separator, column) in
        strays.iter().flat_map(|&strays| [(strays, '\t', 0), (strays, '\t', 1), (strays, ',', 0)])
    {
        let text =
            |row: usize| strays.iter().find(|stray| stray.0 == row).map_or(review(row), |stray| stray.1.to_owned());
        let line = |text: &str, label: &str| format!("{}{separator}{}", [text, label][column], [label, text][column]);
        let file = format!("{}\n{}", line("text", "label"), lines(20, |row| line(&text(row), mood(row))));
        let table = parse(&file).unwrap();
        assert_eq!(table.texts(column).unwrap(), Vec::from_iter((0..20).map(text)), "{file}");
        assert!(
            table.to_string().contains(&format!("quotation mark taken as text on line {}", strays[0].0 + 2)),
            "{table}"
        );
    }
}

#[test]
fn real_quoted_line_breaks_stay_even_beside_a_stray_quote() {
    let texts = ["Nice, really\nwould come again", "One\n\ntwo \"three\"\nfour", "a, b\nc, d\ne"];
    for (text, separator) in texts.iter().flat_map(|text| [(text, ','), (text, '\t'), (text, ';')]) {
        let cell = |row: usize| match row {
            2 => "\"Open".to_owned(),
            7 | 8 => format!("\"{}\"", text.replace('"', "\"\"")),
            _ => review(row),
        };
        let table = parse(&format!(
            "text{separator}label\n{}",
            lines(20, |row| format!("{}{separator}{}", cell(row), mood(row)))
        ))
        .unwrap();
        let found = table.texts(0).unwrap();
        assert_eq!((found.len(), found[2], found[7], found[8]), (20, "\"Open", *text, *text), "{separator:?}");
    }
}

#[test]
fn a_quote_that_leaves_a_doubt_names_its_lines_and_can_be_settled() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.tsv");
    let rows = lines(6, |row| format!("{}\t{}", review(row), mood(row)));
    std::fs::write(&path, format!("text\tlabel\n{rows}\"One\tgood\ntwo\nthree\tbad\nfour\"\tgood\n")).unwrap();
    let read = |quotes| {
        Table::read_with(&path, Header::Detect, quotes).map(|table| table.rows()).map_err(|error| error.to_string())
    };
    assert!(
        read(Quotes::Detect)
            .unwrap_err()
            .contains("line 8, column 1: the quotation mark here encloses all up to line 11")
    );
    assert_eq!(read(Quotes::Enclose), Ok(7));
    assert!(read(Quotes::Text).unwrap_err().contains("line 9, column 2: the row has 1 cells"));
}

#[test]
fn a_table_of_words_keeps_its_first_row_unless_that_names_the_columns() {
    let body = lines(20, |row| format!("{}\t{}", mood(row), review(row)));
    for (text, name) in [(body.clone(), None), (format!("mood\tWhat did you think of it?\n{body}"), Some("mood"))] {
        let table = parse(&text).unwrap();
        assert_eq!((table.rows(), table.name(0)), (20, name));
    }
    let error = parse(&format!("good\ttext\n{body}")).unwrap_err().to_string();
    assert!(error.contains("line 1: \"text\" looks like a column's name, but \"good\" recurs"), "{error}");
}

#[test]
fn a_text_that_has_spilt_is_joined_and_makes_no_titles() {
    let line =
        |row: usize| format!("{},{}{}", mood(row), review(row), if row == 9 { ", or so, we thought," } else { ",,," });
    for (above, header_line) in [("", 1), ("Reviews,,,,\n", 2)] {
        let table = parse(&format!("{above}v1,v2,,,\n{}", lines(20, line))).unwrap();
        assert_eq!((table.rows(), table.columns(), table.column("v1")), (20, 2, Ok(0)));
        assert_eq!(table.texts(1).unwrap()[9], review(9) + ", or so, we thought");
        assert!(
            table.to_string().contains(&format!("header on line {header_line}")) && table.to_string().contains("spilt")
        );
    }
    let noted = parse(&format!(
        "x,mood,\n{}",
        lines(20, |row| format!("{row}.5,{},{}", mood(row), if row == 9 { "check" } else { "" }))
    ));
    assert_eq!(noted.unwrap().classes(1).unwrap().names, ["good", "bad"]);
}

#[test]
fn na_is_a_class_among_its_like_and_otherwise_a_named_doubt() {
    let table = |classes: [&str; 3]| {
        parse(&format!("x,y\n{}", lines(30, |row| format!("{}.5,{}", row % 7, classes[row % 3])))).unwrap()
    };
    let split = |table: Table| Split::from_table(&table, 1).unwrap();
    for classes in [["EU", "NA", "AS"], ["Ca", "Na", "Mg"]] {
        assert_eq!(split(table(classes)).classes.names, classes);
    }
    for classes in [["Y", "NA", "N"], ["yes", "NA", "no"], ["10", "NA", "20"]] {
        let preparation = split(table(classes)).preparation;
        assert!(
            preparation.has_dropped_words()
                && preparation.to_string().contains("10 row(s) whose label is missing, such as \"NA\" on line 3")
        );
        assert_eq!(split(table(classes).with_missing(["?"])).classes.names, classes);
    }
    assert_eq!(split(table(["EU", "NA", "AS"]).with_missing(["na"])).classes.names, ["EU", "AS"]);
}

#[test]
fn multiple_choices_are_categories_and_decimal_commas_are_numbers() {
    let table = |cells: [&str; 6], other: &str| {
        parse(&format!(
            "age,reasons,answer\n{}",
            lines(30, |row| format!("\"{}{other}\",\"{}\",{}", 20 + row % 7, cells[row % 6], mood(row / 15)))
        ))
        .unwrap()
    };
    let inputs = |table: Table| Split::from_table(&table, 2).unwrap().features - 1;
    let choices = ["1", "2", "3", "1,2", "1,3", "2,3"];
    assert_eq!([inputs(table(choices, "")), inputs(table(choices, ".5"))], [6, 6]);
    assert_eq!(inputs(table(["1", "2", "12,3", "3,1", "1,12", "2,3,1"], ",25")), 6);
    assert!(
        table(choices, "")
            .to_string()
            .ends_with("\"reasons\" taken for lists of choices, unless stated to hold numbers")
    );
    assert_eq!(table(choices, "").classes(1).unwrap().names, choices);

    assert_eq!(inputs(table(choices, ",25")), 1);
    assert_eq!(inputs(table(["1", "1,5", "2,5", "3", "4,5", "5"], "")), 1);
    assert_eq!(inputs(table(["0,25", "1,75", "2,5", "3,3", "4,1", "5"], "")), 1);
    assert_eq!(inputs(table(choices, "").with_kind(1, ColumnKind::Numbers).unwrap()), 1);
    assert_eq!(inputs(table(choices, ",25").with_kind(1, ColumnKind::Categories).unwrap()), 6);
}

#[test]
fn closing_totals_are_skipped_but_a_category_of_that_name_is_not() {
    let table = parse("item,x,y\na,1,2\nb,3,4\nMean,2,3\nTotal:,4,\n").unwrap();
    assert_eq!(table.numbers(1).unwrap(), [1.0, 3.0]);
    assert!(table.to_string().ends_with("the row \"Mean\" on line 4 skipped, the row \"Total:\" on line 5 skipped"));
    assert_eq!(parse("item,x,y\ntotal,1,2\nb,3,4\ntotal,4,6\n").unwrap().rows(), 3);
}
