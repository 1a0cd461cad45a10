//! The race, and the choice of the weights to keep.

use std::cell::RefCell;
use std::error::Error;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use burn::prelude::*;
use burn_vaflow::VaFlowWConfig;
use burn_vaflow::compare::{Contestant, Race, Results, Rows, TestScore};

use crate::flags::Flags;
use crate::pretrained::classifier::{Classifier, Pretrained};
use crate::pretrained::config::Config;
use crate::pretrained::files::{Files, WEIGHTS};
use crate::pretrained::tokens::Tokenizer;
use crate::samples::Samples;
use crate::texts::Texts;
use crate::{device, folder};

const WEIGHT_DECAY: f32 = 0.01;
const VAFLOW: &str = "vaflow";
/// The training loss on a curve is over this many texts.
const SHOWN: usize = 128;

/// The model with the lowest held-out loss so far, of either optimizer.
struct Best {
    model: Classifier,
    score: TestScore,
    losses: Vec<f64>,
}

/// Returns what there is to say about the saved model.
pub fn run(flags: &Flags) -> Result<String, Box<dyn Error>> {
    let texts = match &flags.data {
        Some(file) => Texts::from_table(file, &flags.reading, flags.text.as_deref(), flags.label.as_deref())?,
        None => Texts::from_wordnet(flags.wordnet.as_deref())?,
    };
    let out = flags.out.as_deref().unwrap_or(Path::new("out/finetune"));
    folder::check(out, flags.data.as_deref(), &flags.model)?;

    // The small files are judged before the large one is fetched.
    let (files, device) = (Files::find(&flags.model)?, device::device());
    let config = Config::read(&files)?;
    let tokenizer = Tokenizer::read(&files, &config, flags.max_tokens.into())?;
    let pretrained = Pretrained::load(&config, &files.get(WEIGHTS)?, &device)?;
    let train = Samples::new(&texts.train, &tokenizer, &device)?;
    let test = Samples::new(&texts.test, &tokenizer, &device)?;
    say!("{texts}; {} are cut to {} tokens", train.cut + test.cut, tokenizer.length);
    let parameters = pretrained.bert.num_params();
    say!("{} has {parameters} parameters. Each optimizer gets {} gradients.\n", flags.model, flags.evaluations);

    let lr = flags.lr.unwrap_or(if flags.lora { 0.005 } else { 0.0002 });
    let vaflow = VaFlowWConfig::new().with_weight_decay(WEIGHT_DECAY).init();
    let adamw = Contestant::adamw(lr, WEIGHT_DECAY).with_cosine_decay();
    let batch_size = flags.batch_size.get().min(texts.train.len() - 1);
    // Scoring takes about half the time of training. So a small table, which overfits soon, is scored often.
    let points = flags.evaluations.get().saturating_mul(3 * batch_size) / (2 * (texts.test.len() + SHOWN));
    let shown = Vec::from_iter(0..texts.train.len().min(SHOWN));
    let best = RefCell::new(None);
    let results = Race::new(
        |_| {
            let model = Classifier::new(pretrained.clone(), texts.classes.len(), &device);
            if flags.lora { model.with_lora() } else { model }
        },
        |model, rows| train.loss(model, if rows == Rows::All { Rows::Batch(&shown) } else { rows }),
    )
    .with_test(|model| score(model, &test, &mut best.borrow_mut()))
    .with_contestants([adamw, Contestant::closure(VAFLOW, vaflow, lr)])
    .with_mini_batches(texts.train.len(), batch_size)
    .with_evaluations(flags.evaluations.get())
    .with_points(points.clamp(4, 20))
    .with_first_seed(flags.seed)
    .run()?;
    say!("{results}");

    let best = best.take().ok_or("the held-out loss is not finite even at the start; check the model's weights")?;
    folder::save(out, &results, best.model.clone().materialize(), &config, &tokenizer, &texts.classes)?;
    Ok(format!("{}\nWrote the model, curves.csv and curves.svg to {}", account(&best, &results, &texts), out.display()))
}

fn score(model: &Classifier, test: &Samples, best: &mut Option<Best>) -> TestScore {
    let (score, losses) = test.score(model);
    if score.loss < best.as_ref().map_or(f64::INFINITY, |best| best.score.loss) {
        *best = Some(Best { model: model.clone(), score, losses });
    }
    // A terminal has the race's progress bar.
    if !io::stderr().is_terminal() {
        let _ = writeln!(io::stderr(), "{}", figures(score));
    }
    score
}

fn figures(score: TestScore) -> String {
    format!("held-out loss {:.3}, accuracy {:.1}%", score.loss, 100.0 * score.accuracy.unwrap_or(f64::NAN))
}

/// Whose weights are kept, and whether they are of any use.
fn account(best: &Best, results: &Results, texts: &Texts) -> String {
    let run = results.runs().iter().find(|run| run.best().test_loss == Some(best.score.loss));
    let kept = match run.map(|run| (run.optimizer == VAFLOW, run.best().evaluations)) {
        Some((true, spent @ 1..)) => format!("VA-Flow won. Kept its weights after {spent} evaluations"),
        Some((false, spent @ 1..)) => format!("AdamW won. Kept its weights after {spent} evaluations"),
        _ => "Kept the untrained weights".to_owned(),
    };
    let guesses = texts.losses_of_guessing();
    let warning = match are_lower(&best.losses, &guesses) {
        true => String::new(),
        false => format!(
            "\nNothing was learnt that the {} held-out texts can show: guessing by the classes' shares has a loss of \
             {:.3}. Do not rely on this model. Check the columns, and try more texts, more --evaluations or a lower --lr.",
            guesses.len(),
            guesses.iter().sum::<f64>() / guesses.len() as f64
        ),
    };
    format!("{kept}: {}.{warning}", figures(best.score))
}

/// Whether `losses` lie below `others` by two standard errors.
fn are_lower(losses: &[f64], others: &[f64]) -> bool {
    let gains = Vec::from_iter(losses.iter().zip(others).map(|(loss, other)| other - loss));
    let count = gains.len() as f64;
    let mean = gains.iter().sum::<f64>() / count;
    let variance = gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / (count - 1.0);
    mean > 2.0 * (variance / count).sqrt()
}
