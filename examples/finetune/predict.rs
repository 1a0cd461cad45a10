//! Labelling a table of texts with a saved model.

use std::error::Error;
use std::fs::File;
use std::path::Path;

use burn::prelude::*;
use burn::tensor::activation::softmax;
use burn_vaflow::table::Table;
use indicatif::ProgressIterator;

use crate::flags::Flags;
use crate::pretrained::classifier::Classifier;
use crate::pretrained::config::Config;
use crate::pretrained::error::ModelError;
use crate::pretrained::files::{CONFIG, Files, WEIGHTS};
use crate::pretrained::tokens::Tokenizer;
use crate::samples::CHUNK;
use crate::{cli, device, header, inputs, texts};

const PREDICTIONS: &str = "predictions.csv";
/// They follow the table's own columns, and come before each class's probability.
const COLUMNS: [&str; 2] = ["predicted", "probability"];

pub fn run(folder: &Path, data: &Path, flags: &Flags) -> cli::Outcome {
    if !folder.is_dir() {
        return Err(format!("--predict takes the folder of a tuned model, and {} is none", folder.display()).into());
    }
    let (table, column) = texts::read_unlabelled(data, &flags.reading, flags.text.as_deref())?;
    let out = flags.out.as_deref().unwrap_or(Path::new("out/predict"));
    let path = out.join(PREDICTIONS);
    inputs::check_not_overwritten(&[data], out, &[PREDICTIONS])?;
    if path.exists() && !is_earlier_result(&path) {
        return Err(format!("{} is no earlier result. Name another folder with --out.", path.display()).into());
    }
    cli::check_writable(out, &[PREDICTIONS])?;

    let (files, device) = (Files::Folder(folder.to_owned()), device::device());
    let config = Config::read(&files)?;
    let classes = config.classes().map_err(|cause| ModelError::unusable(&folder.join(CONFIG), cause))?;
    let tokenizer = Tokenizer::read_saved(&files, &config)?;
    let model = Classifier::load(&config, classes.len(), &files.get(WEIGHTS)?, &device)?.valid();

    let texts = Vec::from_iter(table.texts(column)?.into_iter().filter(|text| !text.is_empty()));
    let (mut probabilities, mut cut) = (Vec::new(), 0);
    for chunk in texts.chunks(CHUNK).progress() {
        let (tokens, too_long) = tokenizer.encode(chunk, &device)?;
        probabilities.extend(softmax(model.logits(tokens), 1).into_data().iter::<f32>());
        cut += too_long;
    }
    if !probabilities.iter().all(|probability| probability.is_finite()) {
        return Err(ModelError::unusable(&folder.join(WEIGHTS), "its outputs are not finite").into());
    }

    let mut draft = tempfile::Builder::new().make_in(out, |path| File::create_new(path))?;
    write(draft.as_file_mut(), &table, column, &classes, &probabilities)?;
    draft.persist(&path)?;
    let (name, blank) = (texts::column_name(&table, column), table.rows() - texts.len());
    say!("{table}, texts in column {name}; {cut} are cut to {} tokens, and {blank} rows have none", tokenizer.length);
    say!("Wrote the classes of {} texts to {}", texts.len(), path.display());
    Ok(())
}

fn is_earlier_result(path: &Path) -> bool {
    let header = csv::Reader::from_path(path).and_then(|mut reader| reader.headers().cloned()).unwrap_or_default();
    Vec::from_iter(&header).windows(3).any(|names| names[..2] == COLUMNS && names[2].starts_with("p("))
}

/// Each row of `table`, with its class if it has a text in `column`.
fn write(
    file: &mut File,
    table: &Table,
    column: usize,
    classes: &[String],
    probabilities: &[f32],
) -> Result<(), Box<dyn Error>> {
    let cells = (0..table.columns()).map(|column| table.texts(column)).collect::<Result<Vec<_>, _>>()?;
    let names = Vec::from_iter((0..cells.len()).map(|at| table.name(at).map_or(format!("column_{at}"), str::to_owned)));
    let of_classes = Vec::from_iter(classes.iter().map(|class| format!("p({class})")));
    let added = Vec::from_iter(COLUMNS.into_iter().chain(of_classes.iter().map(String::as_str)));

    let mut writer = csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(file);
    writer.write_record(header::around(&[], names.iter().map(String::as_str), &added))?;
    let mut predictions = probabilities.chunks(classes.len());
    for row in 0..table.rows() {
        let mut record = Vec::from_iter(cells.iter().map(|cells| text_cell(cells[row])));
        if let Some(shares) = (!cells[column][row].is_empty()).then(|| predictions.next()).flatten() {
            let class =
                (1..shares.len()).fold(0, |best, class| if shares[class] > shares[best] { class } else { best });
            record.push(text_cell(&classes[class]));
            record.extend([shares[class]].iter().chain(shares).map(|share| format!("{share:.6}")));
        }
        record.resize(cells.len() + added.len(), String::new());
        writer.write_record(record)?;
    }
    Ok(writer.flush()?)
}

/// `text` with a leading `'` if a spreadsheet would take it for a formula.
fn text_cell(text: &str) -> String {
    let start = text.trim_start_matches(|letter: char| letter.is_whitespace() || letter.is_control());
    let is_formula = start.starts_with(['=', '+', '-', '@']) && !start.parse().is_ok_and(f64::is_finite);
    format!("{}{text}", if is_formula { "'" } else { "" })
}
