//! Tables as people save them.

use burn::data::dataset::Dataset;
use burn_vaflow::problems::{Sample, Split};
use burn_vaflow::table::{Header, Table, TableError};

const CLEAN: &str = "width,height,kind\n1.5,20,0\n2.25,31,1\n-0.5,12,2\n4,1400,1\n3.5,25,0\n0.75,16,2\n";

fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Sample>, TableError> {
    let table = Table::parse("t.csv", bytes.as_ref(), Header::Detect)?;
    let split = Split::from_table(&table, table.columns() - 1)?;
    Ok(split.train.iter().chain(split.test.iter()).map(Result::unwrap).collect())
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    CLEAN.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

fn relabel(labels: [&str; 3]) -> String {
    (0..3).fold(CLEAN.to_owned(), |text, class| text.replace(&format!(",{class}\n"), &format!(",{}\n", labels[class])))
}

#[test]
fn features_are_standardised_on_the_training_rows() {
    let samples = read("x,c,y\n100,7,a\n1,7,b\n3,7,a\n1,7,b\n3,7,a\n").unwrap();
    let expected = [[-1.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [1.0, 0.0], [98.0, 0.0]];
    assert_eq!(samples.iter().map(|sample| sample.features.clone()).collect::<Vec<_>>(), expected);
    assert_eq!(samples.iter().map(|sample| sample.class).collect::<Vec<_>>(), [1, 0, 1, 0, 0]);
}

#[test]
fn every_usual_way_of_saving_gives_the_same_samples() {
    let body = CLEAN.split_once('\n').unwrap().1;
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let semicolons = CLEAN.replace(',', ";").replace('.', ",");
    let index = |row: usize| row.checked_sub(1).map_or(String::new(), |row| row.to_string());
    let variants: Vec<Vec<u8>> = vec![
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        [b"gr\xf6\xdfe".as_slice(), &CLEAN.as_bytes()[5..]].concat(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace(',', "\t").into(),
        CLEAN.replace(',', "\t").replace('.', ",").into(),
        CLEAN.replace(',', "  ").into(),
        semicolons.clone().into(),
        semicolons.split_once('\n').unwrap().1.into(),
        semicolons.replace("1400", "1.400").into(),
        format!("sep=;\n{semicolons}").into(),
        CLEAN.replace("1400", "\"1,400\"").into(),
        each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\""))).into(),
        each_line(|_, line| format!(" \"{}\" ", line.replace(',', "\" , \""))).into(),
        CLEAN.replace(',', " , ").into(),
        CLEAN.replace('\n', "\n\n,,\n  \n").into(),
        CLEAN.replace('\n', ",\n").into(),
        body.into(),
        format!("Fish, by size\n\n{CLEAN}").into(),
        format!("Fish 2024,,\n,,\n{CLEAN}").into(),
        format!("Fish\n{body}").into(),
        format!("0,1,2\n{body}").into(),
        each_line(|row, line| format!("{},{line}", index(row))).into(),
        each_line(|row, line| if row == 0 { line.to_owned() } else { format!("r{row},{line}") }).into(),
        relabel(["pike", "carp", "brème"]).into(),
        relabel(["pike", "carp", "brème"]).replacen('è', "e\u{300}", 1).into(),
        relabel(["a", "A", "b"]).into(),
        relabel(["7", "3", "-1"]).into(),
        CLEAN.replacen(",1\n", ",1.0\n", 1).into(),
    ];
    for variant in variants {
        assert_eq!(read(&variant), read(CLEAN), "{}", String::from_utf8_lossy(&variant));
    }
}

#[test]
fn what_is_wrong_is_refused_with_its_place_and_cause() {
    let measured: String = (0..30).map(|row| format!("{},{}.5\n", row % 7 + 3, row)).collect();
    let cases = [
        (CLEAN.replace("31", "inf"), "line 3, column 2 (\"height\"): \"inf\" is not a finite number"),
        (CLEAN.replace("-0.5", "tall"), "line 4, column 1 (\"width\"): \"tall\" is text"),
        (CLEAN.replace("31,1", "31"), "line 3, column 3: the row has 2 cells, but the others have 3"),
        (CLEAN.replace("31,1", "31,1,9"), "line 3, column 4: the row has 4 cells"),
        (CLEAN.replace("2.25", "\"2,25\""), "line 3, column 1 (\"width\"): \"2,25\" has another decimal mark"),
        (CLEAN.replace("width,height,kind\n1.5", "oops"), "line 1, column 1: \"oops\" is text"),
        (CLEAN.replace("width,height,kind\n1.5,20,0", "1.5,20"), "line 1, column 3: the row has 2 cells"),
        (CLEAN.replace("width,height", "2023,2024"), "line 1, column 3: no other row has the label \"kind\""),
        (relabel(["a", "a", "a"]), "column 3 (\"kind\"): every row has the label \"a\""),
        (relabel(["pike", "carp", "Pike."]), "line 4, column 3 (\"kind\"): \"Pike.\" may be the class \"pike\""),
        (measured, "column 2: the label looks continuous"),
        ("x\ty\n1,234\ta\n999\tb\n".to_owned(), "line 2, column 1 (\"x\"): \"1,234\" may mean 1234 or 1.234"),
        ("0,1,2\n5,5,1\n6,6,2\n".to_owned(), "line 1: this row counts upwards"),
        ("a,b\n1,x\n2,y\n".to_owned(), "has 2 rows, but needs at least 5"),
        ("1\n2\n1\n".to_owned(), "has one column"),
        ("a,b,c\n".to_owned(), "has a header but no rows"),
        (" \n\n".to_owned(), "t.csv: is empty"),
        ("PK\u{3}\u{4}\u{0}and so on, zipped".to_owned(), "is not text"),
    ];
    for (text, message) in cases {
        let error = read(&text).expect_err(message).to_string();
        assert!(error.contains(message), "{error}\nlacks {message}");
    }
}

#[test]
fn a_column_that_is_asked_for_whole_may_have_no_gap() {
    let table = |text: String| Table::parse("t.csv", text.as_bytes(), Header::Detect).unwrap();
    let error = table(CLEAN.replace("31", "")).numbers(1).unwrap_err();
    assert_eq!(error.to_string(), "t.csv, line 3, column 2 (\"height\"): the cell is empty");
    let error = table(CLEAN.replace('\n', "\r\n\r\n").replace("31", "NaN")).numbers(1).unwrap_err();
    assert!(error.to_string().contains("line 5, column 2 (\"height\"): \"NaN\" marks a missing value"));
    let error = table(CLEAN.replace("31,1", "31,")).classes(2).unwrap_err();
    assert!(error.to_string().contains("line 3, column 3 (\"kind\"): the label is missing"));
}

#[test]
fn arff_gives_the_samples_of_the_same_table() {
    let head = "% Fish\n@RELATION 'fish, by size'\n\n@attribute width REAL\n@Attribute 'the height'\tinteger [0,2000]\n\
        @attribute kind{0, 1, '2'}\n@data\n";
    let body = CLEAN.split_once('\n').unwrap().1;
    let sparse = body.lines().map(|line| {
        let entries =
            line.split(',').enumerate().filter(|(_, cell)| *cell != "0").map(|(index, cell)| format!("{index} {cell}"));
        format!("{{{}}}\n", entries.collect::<Vec<_>>().join(", "))
    });
    for data in [body.to_owned(), body.replace(",2\n", " , '2' % big\n%\n"), body.replace(',', " "), sparse.collect()] {
        assert_eq!(read(format!("{head}{data}")), read(CLEAN), "{data}");
    }
    let cases = [
        (format!("{head}{}", body.replace("31", "tall")), "line 9, column 2 (\"the height\"): \"tall\" is text"),
        (format!("{head}1,2\n"), "line 8: the row has 2 cells, but the ARFF header has 3"),
        (format!("{head}1,2,'0\n"), "line 8: the quotation mark ' is never closed"),
        (format!("{head}{{3 1}}\n"), "line 8: \"3\" is not the index of an attribute"),
        (format!("{head}{{1 1\n"), "line 8: \"\" is not the index of an attribute"),
        (head.replace("REAL", "relational"), "line 4: the ARFF attribute \"width\" has the type \"relational\""),
        (head.replace("@data\n", ""), "is ARFF, but has no @data line"),
    ];
    for (text, message) in cases {
        let error = read(&text).expect_err(message).to_string();
        assert!(error.contains(message), "{error}\nlacks {message}");
    }
}

#[test]
fn a_stray_byte_in_utf8_is_reported() {
    let bytes = ["x,é\n1,é\n2,".as_bytes(), b"\xff\n"].concat();
    assert_eq!(read(bytes).unwrap_err().to_string(), "t.csv, line 3: is not valid UTF-8");
}

#[test]
fn a_class_with_one_row_is_pointed_out() {
    let classes = Table::parse("t.csv", b"x,y\n1,cat\n2,cta\n3,cat\n", Header::Detect).unwrap().classes(1).unwrap();
    assert_eq!(classes.to_string(), "2 classes (\"cat\", \"cta\"); only one row has \"cta\"");
}

#[test]
fn a_stated_header_settles_a_doubt() {
    let rows = |header| Table::parse("t.csv", b"0,1,2\n5,5,1\n6,6,2\n", header).unwrap().rows();
    assert_eq!((rows(Header::Present), rows(Header::Absent)), (2, 3));
}

#[test]
fn the_limits_are_enforced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("huge.csv");
    assert!(Table::read(&path, Header::Detect).unwrap_err().to_string().contains("huge.csv: cannot be read"));
    std::fs::File::create(&path).unwrap().set_len(Table::MAX_BYTES as u64 + 1).unwrap();
    assert!(Table::read(&path, Header::Detect).unwrap_err().to_string().contains("larger than the limit of 256 MiB"));

    assert!(
        read("7,".repeat(Table::MAX_COLUMNS) + "7").unwrap_err().to_string().contains("more than the limit of 20000")
    );
    let classes: String = (0..4 * (Table::MAX_CLASSES + 1)).map(|row| format!("7,c{}\n", row / 4)).collect();
    assert!(read(classes).unwrap_err().to_string().contains("1001 classes, more than the limit of 1000"));
}

#[test]
fn it_says_what_it_understood_and_finds_columns_by_name() {
    let table = Table::parse("t.csv", b"Title\n;a;B\n0;1,5;2\n1;2,5;3\n", Header::Detect).unwrap();
    let understood = "t.csv: UTF-8, separator semicolon, header on line 2, 1 title line(s) skipped, index column skipped, decimal commas";
    assert_eq!(table.to_string(), understood);
    assert_eq!(table.column("b"), Ok(1));
    assert!(table.column("c").unwrap_err().to_string().ends_with("its columns are \"a\", \"B\""));
    assert!(table.numbers(2).unwrap_err().to_string().contains("count from 0 to 1"));
}

/// The last column of a file of texts, with its name.
fn read_prose(text: &str) -> Result<(Option<String>, Vec<String>), TableError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let table = Table::read_prose(&file, Header::Detect, burn_vaflow::table::Quotes::Detect)?;
    let last = table.columns() - 1;
    Ok((table.name(last).map(str::to_owned), table.texts(last)?.into_iter().map(str::to_owned).collect()))
}

#[test]
fn a_list_of_texts_is_not_split_at_its_spaces_or_punctuation() {
    let lists: [&[&str]; 6] = [
        &["good film", "bad film"],
        &["A very good film indeed"],
        &["It was good, really good", "I hated it", "Well, so so"],
        &["a bird; it sings", "a fish; it swims", "a stone"],
        &["\"Great\" is too much", "\"never again", "5 stars", "3 stars"],
        &["这部电影很好", "很差"],
    ];
    for list in lists {
        let texts = Vec::from_iter(list.iter().map(|&text| text.to_owned()));
        let quoted: String = list.iter().map(|text| format!("\"{}\"\r\n", text.replace('"', "\"\""))).collect();
        for body in [list.join("\n"), quoted] {
            assert_eq!(read_prose(&body), Ok((None, texts.clone())));
            assert_eq!(read_prose(&format!("review\n{body}")), Ok((Some("review".to_owned()), texts.clone())));
        }
    }
}

#[test]
fn a_table_of_texts_keeps_its_columns_and_a_ragged_one_is_refused() {
    for table in [
        "id,text\n7,good film\n8,very bad film\n",
        "id, text\n7, good film\n8, very bad film\n",
        "Reviews\nid;text\n7;good film\n8;very bad film\n",
        "id\ttext\n7\tgood film\n8\tvery bad film\n",
        "\"id\" \"text\"\n\"1\" 7 \"good film\"\n\"2\" 8 \"very bad film\"\n",
    ] {
        assert_eq!(read_prose(table), Ok((Some("text".into()), vec!["good film".into(), "very bad film".into()])));
    }
    let ragged = read_prose("id,text\n7,good, really good\n8,bad film\n").unwrap_err();
    assert!(ragged.to_string().contains("line 2, column 3: the row has 3 cells"), "{ragged}");
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default()
    })]

    #[test]
    fn any_text_gives_finite_features_or_an_error(text in "([012,;.\"a é−\t-]{0,9}\n){0,9}") {
        let samples = read(text).unwrap_or_default();
        proptest::prop_assert!(samples.iter().flat_map(|sample| &sample.features).all(|feature| feature.is_finite()));
    }

    #[test]
    fn any_arff_text_gives_finite_features_or_an_error(kind in "real|string|\\{[a',é}]{0,4}", data in "([012,{}'%?a é\\\\]{0,7}\n){0,9}") {
        let samples = read(format!("@relation r\n@attribute x {kind}\n@attribute y {{a,1}}\n@data\n{data}")).unwrap_or_default();
        proptest::prop_assert!(samples.iter().flat_map(|sample| &sample.features).all(|feature| feature.is_finite()));
    }
}
