//! Racing on one problem, without repeating what the peers have already run.

use std::io::ErrorKind;
use std::path::Path;

use burn_vaflow::compare::{Contestant, RaceError};

use crate::cli;
use crate::problems::Recipe;
use crate::roles::{Peer, Role};
use crate::standing::{Entry, Grid, Outcome, Standing};
use crate::support::problem::{Heat, Problem};

/// What to run on a problem.
pub struct Order<'a> {
    pub roles: &'a [Role],
    pub seeds: u64,
    pub recipe: &'a Recipe,
    /// Whether the peers race again although their results are at hand. Their grids are kept either way.
    pub is_fresh: bool,
}

/// Brings the standing in `file` up to date.
pub fn measure(problem: &Problem, order: &Order, file: &Path) -> cli::Outcome {
    let save =
        |standing: &Standing| standing.save(file).map_err(|error| format!("cannot write {}: {error}", file.display()));
    let mut standing = resume(file, fingerprint(problem, order.recipe.has_weight_decay)?);
    standing.entries.retain(|role, _| role.is_peer());
    standing.entries.values_mut().for_each(|entry| entry.is_fresh = false);

    let (mut roles, mut contestants) = (Vec::new(), Vec::new());
    for &role in order.roles {
        let candidates = role.candidates(order.recipe.has_weight_decay);
        for &peer in candidates {
            if standing.grids.iter().all(|grid| grid.peer != peer) {
                standing.grids.push(search(problem, peer, order.recipe)?);
                save(&standing)?;
            }
        }
        if order.is_fresh || standing.entries.get(&role).is_none_or(|entry| (entry.runs.len() as u64) < order.seeds) {
            let grids = standing.grids.iter().filter(|grid| candidates.contains(&grid.peer));
            roles.push(role);
            contestants.push(match grids.min_by(|a, b| a.least_loss().total_cmp(&b.least_loss())) {
                Some(grid) => grid.peer.at(grid.best, order.recipe.has_weight_decay),
                None => role.untuned(order.recipe.has_weight_decay),
            });
        }
    }
    if !contestants.is_empty() {
        let heat =
            Heat { contestants, evaluations: problem.evaluations, seeds: order.seeds, points: order.recipe.points };
        let results = problem.race(heat)?;
        for (role, run) in roles.into_iter().zip(results.runs()) {
            let runs = results.runs_of(&run.optimizer).map(Outcome::of).collect();
            standing.entries.insert(role, Entry { label: run.optimizer.clone(), is_fresh: true, runs });
        }
    }
    Ok(save(&standing)?)
}

fn search(problem: &Problem, peer: Peer, recipe: &Recipe) -> Result<Grid, RaceError> {
    // Parsing gives the numbers that print shortest.
    let shift = |lr: f64| format!("{lr}e{}", recipe.grid_shift).parse::<f64>().expect("this is a number");
    let tuning = problem.tune(&|lr| peer.at(shift(lr), recipe.has_weight_decay))?;
    let test_losses = tuning.grid.into_iter().map(|(lr, loss)| (shift(lr), loss.is_finite().then_some(loss))).collect();
    Ok(Grid { peer, best: shift(tuning.best), test_losses })
}

/// The budget, and where three steps of each peer lead. That shows a change to the data, the model,
/// the peers' settings or the backend.
fn fingerprint(problem: &Problem, has_weight_decay: bool) -> Result<String, RaceError> {
    let contestants: Vec<Contestant> = [Peer::Adam, Peer::Muon].map(|peer| peer.at(0.01, has_weight_decay)).into();
    let results = problem.race(Heat { contestants, evaluations: 3, seeds: 1, points: 1 })?;
    let losses: Vec<_> = results.runs().iter().map(|run| (run.last().train_loss, run.last().test_loss)).collect();
    Ok(format!("{} {:?} {losses:?}", problem.evaluations, problem.batch_size))
}

fn resume(file: &Path, fingerprint: String) -> Standing {
    match Standing::load(file) {
        Ok(standing) if standing.fingerprint == fingerprint => return standing,
        Ok(_) => eprintln!("{} is for another version of the problem, so the peers run again", file.display()),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => eprintln!("{} cannot be read ({error}), so the peers run again", file.display()),
    }
    Standing { fingerprint, ..Standing::default() }
}
