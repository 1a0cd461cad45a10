//! Racing on one problem, without repeating what the peers have already run.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use crate::contestant::Contestant;
use crate::problem::{Budget, Limit, Problem};
use crate::problems::Recipe;
use crate::roles::{Entrant, Role};
use crate::search::{Peer, Settings, search};
use crate::standing::{Entry, Fingerprint, Sample, Standing, Trial};

/// What to run on a problem.
pub struct Order<'a> {
    pub roles: &'a [Role],
    pub seeds: u64,
    pub recipe: &'a Recipe,
    /// Whether the peers race again although their results are at hand. Their searches are kept either way.
    pub is_fresh: bool,
}

/// Brings the standing in `file` up to date, and saves it after each run.
pub fn measure(problem: &Problem, order: &Order, file: &Path) -> Result<(), String> {
    let recipe = order.recipe;
    let mut bench = Bench { problem, recipe, file, standing: resume(file, fingerprint(problem, recipe)) };
    bench.standing.entries.values_mut().for_each(|entry| entry.is_fresh = false);
    let applies = |role: Role| role.timed_by().unwrap_or(role) != Role::TunedMuon || problem.has_hidden_weights();
    for &role in order.roles.iter().filter(|&&role| applies(role)) {
        let limit = bench.limit(role)?;
        let contestant = match role.entrant(recipe) {
            Entrant::Ready(contestant) => contestant,
            Entrant::Tuned(starts) => bench.tune(role, starts)?,
        };
        let entry = bench.entry(role);
        // Nothing shows whether our own rule has changed.
        if order.is_fresh || !role.is_peer() || entry.label != contestant.label {
            entry.runs.clear();
        }
        entry.label.clone_from(&contestant.label);
        entry.is_fresh |= entry.runs.is_empty();
        for seed in entry.runs.len() as u64..order.seeds {
            let outcome = problem.run(&contestant, limit, seed);
            bench.entry(role).runs.push(outcome);
            bench.save()?;
        }
    }
    bench.save()
}

struct Bench<'a> {
    problem: &'a Problem,
    recipe: &'a Recipe,
    file: &'a Path,
    standing: Standing,
}

impl Bench<'_> {
    fn entry(&mut self, role: Role) -> &mut Entry {
        self.standing.entries.entry(role).or_default()
    }

    fn limit(&self, role: Role) -> Result<Limit, String> {
        let Some(peer) = role.timed_by() else {
            return Ok(Limit::Evaluations(self.recipe.budget.evaluations * role.percentage() / 100));
        };
        let timed = self.standing.entries.get(&peer).filter(|entry| entry.is_fresh);
        let missing =
            || format!("{} must be timed in the same run: add it to --contestants, with --fresh", peer.title());
        timed.map(|entry| Limit::Seconds(entry.seconds())).ok_or_else(missing)
    }

    fn save(&self) -> Result<(), String> {
        self.standing.save(self.file).map_err(|error| format!("cannot write {}: {error}", self.file.display()))
    }

    fn tune(&mut self, role: Role, starts: Vec<Settings>) -> Result<Contestant, String> {
        for first in starts {
            search(first, |settings| self.try_out(role, settings))?;
        }
        let best = self.entry(role).best_trial().expect("a search has a trial").settings;
        Ok(best.contestant(self.recipe.decay))
    }

    /// The test loss on seed 0. The best trial so far stands as that seed's run.
    fn try_out(&mut self, role: Role, settings: Settings) -> Result<f64, String> {
        if let Some(trial) = self.entry(role).trials.iter().find(|trial| trial.settings == settings) {
            return Ok(trial.loss());
        }
        let contestant = settings.contestant(self.recipe.decay);
        let outcome = self.problem.run(&contestant, Limit::Evaluations(self.recipe.budget.evaluations), 0);
        let (entry, loss) = (self.entry(role), outcome.last().loss());
        entry.trials.push(Trial::new(settings, &outcome));
        if entry.best_trial().is_some_and(|best| best.settings == settings) {
            (entry.label, entry.is_fresh, entry.runs) = (contestant.label, true, vec![outcome]);
        }
        self.save().map(|()| loss)
    }
}

/// The budget, and where a step of Adam and of Muon leads. That shows a change to the data, the model or the peers.
fn fingerprint(problem: &Problem, recipe: &Recipe) -> Fingerprint {
    let curve = |peer: Peer| {
        problem.run(&Settings::first(peer, 0.005).contestant(recipe.decay), Limit::Evaluations(1), 0).curve
    };
    let Budget { evaluations, batch_size, .. } = recipe.budget;
    let losses = [Peer::Adam, Peer::Muon].into_iter().flat_map(curve).skip(1).map(Sample::loss).collect();
    Fingerprint { evaluations, batch_size, losses }
}

fn resume(file: &Path, fingerprint: Fingerprint) -> Standing {
    match Standing::load(file) {
        Ok(standing) if standing.fingerprint.matches(&fingerprint) => return standing,
        Ok(_) => eprintln!("{} is for another version of the problem, so the peers run again", file.display()),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => eprintln!("{} cannot be read ({error}), so the peers run again", file.display()),
    }
    Standing { fingerprint, entries: BTreeMap::new() }
}
