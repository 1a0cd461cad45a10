//! The tables of the real benchmark.

use std::path::Path;

use serde::Serialize;

use crate::problem::Budget;
use crate::problems::Recipe;
use crate::roles::Role;
use crate::standing::{Entry, Standing};
use crate::support::table::short;

pub type Standings = [(Recipe, Standing)];

/// Who is measured against whom, in test loss.
const PAIRS: [(Role, Role); 21] = [
    (Role::Constant, Role::Adam),
    (Role::Swap, Role::Adam),
    (Role::Constant, Role::ScheduleFree),
    (Role::Cosine, Role::Prodigy),
    (Role::Cosine, Role::TunedAdam),
    (Role::Cosine, Role::TunedMuon),
    (Role::InAdamsTime, Role::TunedAdam),
    (Role::InMuonsTime, Role::TunedMuon),
    (Role::Constant, Role::TunedMuon),
    (Role::Cosine, Role::Constant),
    (Role::Unrepeated, Role::Constant),
    (Role::Averaged, Role::Constant),
    (Role::Averaged, Role::TunedMuon),
    (Role::LowCosine, Role::TunedAdam),
    (Role::LowestCosine, Role::TunedAdam),
    (Role::LowRate, Role::Constant),
    (Role::FixedLow, Role::Adam),
    (Role::FixedHigh, Role::Adam),
    (Role::FixedHighest, Role::Adam),
    (Role::Lean, Role::Adam),
    (Role::LeanCosine, Role::TunedAdam),
];

fn or_dash(cell: Option<String>) -> String {
    cell.unwrap_or_else(|| "–".to_owned())
}

type Ratio = fn(&Entry, &Entry) -> Option<f64>;

fn losses(entry: &Entry, base: &Entry) -> Option<f64> {
    Some(entry.loss() / base.loss())
}

fn times(entry: &Entry, base: &Entry) -> Option<f64> {
    Some(seconds(entry)? / seconds(base)?)
}

/// Those of an earlier run may be another machine's.
fn seconds(entry: &Entry) -> Option<f64> {
    entry.is_fresh.then(|| entry.seconds())
}

fn ratio(standing: &Standing, (role, base): (Role, Role), figure: Ratio) -> Option<f64> {
    figure(standing.entries.get(&role)?, standing.entries.get(&base)?)
}

pub fn print(standings: &Standings) {
    let titles = Role::USUAL.map(Role::title).join(" | ");
    say!("| problem | batch | evaluations | {titles} | time ÷ Adam | Muon's time ÷ Adam | capped |");
    say!("|---|{}", "--:|".repeat(Role::USUAL.len() + 5));
    for (recipe, standing) in standings {
        let least = Role::USUAL
            .iter()
            .filter_map(|role| standing.entries.get(role))
            .map(Entry::loss)
            .fold(f64::INFINITY, f64::min);
        let losses = Role::USUAL.map(|role| match standing.entries.get(&role).map(Entry::loss) {
            Some(loss) if loss == least => format!("**{}**", short(loss)),
            loss => or_dash(loss.map(short)),
        });
        let [ours, muon] = [Role::Cosine, Role::TunedMuon]
            .map(|role| or_dash(ratio(standing, (role, Role::TunedAdam), times).map(|ratio| format!("{ratio:.2}"))));
        let capped =
            standing.entries.get(&Role::Constant).and_then(|entry| entry.median(|run| run.capped_share.map(f64::from)));
        let capped = or_dash(capped.map(|share| format!("{:.0}%", 100.0 * share)));
        let Recipe { name, budget: Budget { batch_size, evaluations, .. }, .. } = recipe;
        say!("| {name} | {batch_size} | {evaluations} | {} | {ours} | {muon} | {capped} |", losses.join(" | "));
    }

    say!("\n| ratio, without the exact fits and `bf16` | geometric mean | below 1 | largest |\n|---|--:|--:|---|");
    for pair in PAIRS {
        print_ratio(standings, "test loss", pair, losses);
    }
    for pair in [(Role::Cosine, Role::TunedAdam), (Role::Cosine, Role::TunedMuon), (Role::Swap, Role::TunedAdam)] {
        print_ratio(standings, "time", pair, times);
    }
    print_shares(standings);

    let entries = || standings.iter().flat_map(|(_, standing)| &standing.entries);
    let ours = || entries().filter(|(role, _)| !role.is_peer()).flat_map(|(_, entry)| &entry.runs);
    say!("\n{} of {} VA-Flow runs diverged.", ours().filter(|run| run.has_diverged()).count(), ours().count());
    if entries().any(|(_, entry)| !entry.is_fresh) {
        say!("Results of an earlier run are left out of the times. With --fresh, all are timed side by side.");
    }
}

fn print_ratio(standings: &Standings, what: &str, pair: (Role, Role), figure: Ratio) {
    let counted = standings.iter().filter(|(recipe, _)| recipe.is_in_means);
    let ratios: Vec<(&str, f64)> =
        counted.filter_map(|(recipe, standing)| Some((recipe.name, ratio(standing, pair, figure)?))).collect();
    if let Some((name, largest)) = ratios.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let mean = (ratios.iter().map(|(_, ratio)| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let won = format!("{} of {}", ratios.iter().filter(|(_, ratio)| *ratio < 1.0).count(), ratios.len());
        say!("| {what}: {} ÷ {} | {mean:.3} | {won} | {largest:.3} on {name} |", pair.0.title(), pair.1.title());
    }
}

fn print_shares(standings: &Standings) {
    let row = |(recipe, standing): &(Recipe, Standing)| Some(format!("| {} | {} |", recipe.name, share(standing)?));
    let rows: Vec<String> = standings.iter().filter_map(row).collect();
    if !rows.is_empty() {
        say!("\n| problem | share of Muon's evaluations to reach its loss |\n|---|--:|\n{}", rows.join("\n"));
    }
}

/// The budget with which a cosine run first ends at tuned Muon's loss, by a straight line between two budgets.
fn share(standing: &Standing) -> Option<String> {
    let goal = standing.entries.get(&Role::TunedMuon)?.loss();
    let end = |role: Role| Some((role.percentage() as f64 / 100.0, standing.entries.get(&role)?.loss()));
    let ends: Vec<(f64, f64)> =
        [Role::Cosine60, Role::Cosine80, Role::Cosine, Role::Cosine130].into_iter().filter_map(end).collect();
    let [first, .., last] = ends[..] else { return None };
    Some(match ends.iter().position(|end| end.1 <= goal) {
        None => format!("over {:.2}", last.0),
        Some(0) => format!("under {:.2}", first.0),
        Some(place) => {
            let [(short, above), (long, below)] = [ends[place - 1], ends[place]];
            format!("{:.2}", long - (long - short) * (goal - below) / (above - below))
        }
    })
}

/// One contestant on one problem. The figures are medians over the seeds.
#[derive(Serialize)]
struct Row<'a> {
    problem: &'a str,
    contestant: Role,
    optimizer: &'a str,
    seeds: usize,
    test_loss: f32,
    worst_test_loss: f32,
    test_accuracy: Option<f32>,
    seconds: Option<f32>,
    /// At the last point of the curve within the time that Adam at 0.001 took.
    test_loss_in_adams_time: Option<f32>,
    capped_share: Option<f32>,
    diverged: usize,
    /// All settings that were tried, with their test loss on seed 0.
    grid: String,
}

pub fn write_csv(standings: &Standings, path: &Path) -> csv::Result<()> {
    let mut writer = csv::Writer::from_path(path)?;
    for (recipe, standing) in standings {
        for (&role, entry) in &standing.entries {
            let trials = entry
                .trials
                .iter()
                .map(|trial| format!("{}: {}", trial.settings.contestant(recipe.decay).label, short(trial.loss())));
            writer.serialize(Row {
                problem: recipe.name,
                contestant: role,
                optimizer: &entry.label,
                seeds: entry.runs.len(),
                test_loss: entry.loss() as f32,
                worst_test_loss: entry.worst_loss() as f32,
                test_accuracy: entry.median(|run| run.accuracy.map(f64::from)).map(|share| share as f32),
                seconds: seconds(entry).map(|seconds| seconds as f32),
                test_loss_in_adams_time: standing
                    .entries
                    .get(&Role::Adam)
                    .and_then(seconds)
                    .map(|seconds| entry.loss_within(seconds) as f32),
                capped_share: entry.median(|run| run.capped_share.map(f64::from)).map(|share| share as f32),
                diverged: entry.runs.iter().filter(|run| run.has_diverged()).count(),
                grid: trials.collect::<Vec<_>>().join("; "),
            })?;
        }
    }
    Ok(writer.flush()?)
}
