//! What the curves of a race come to, in two or three sentences.

use super::results::{Point, Results, Run};

/// A final test loss that is this share above the best has overfitted, if the training loss fell meanwhile.
const OVERFIT: f64 = 0.1;
/// Less of a lead than this is not worth a word.
const SOONER: f64 = 1.2;
/// Student's t at 95%, for 2, 3, … seeds. The last serves for more too.
const STUDENT: [f64; 10] = [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23];

impl Results {
    pub(super) fn verdict(&self) -> Vec<String> {
        let standing = || self.labels().filter(|label| !self.has_diverged(label) && self.best_loss(label).is_finite());
        let Some(winner) = self.lowest(standing()) else {
            return vec!["Every contestant diverged, or had no finite loss.".to_owned()];
        };
        let loss = if self.has_test() { "test loss" } else { "training loss" };
        if self.median(winner, |run| run.best().evaluations as f64) == 0.0 {
            return vec![format!("No contestant lowered the {loss} below its start."), self.faults(&[])];
        }

        // What a reader wants to know is how the first contestant does against Adam.
        let others = || standing().filter(|&label| label != winner);
        let first = standing().find(|label| !self.is_adam(label)).filter(|&first| first != winner);
        let rival = match self.is_adam(winner) {
            true => first,
            false => self.lowest(others().filter(|label| self.is_adam(label))),
        };
        let rival = rival.or_else(|| self.lowest(others()));
        let named = Vec::from_iter(rival.into_iter().chain(first.filter(|&first| Some(first) != rival)));

        let against =
            Vec::from_iter(named.iter().map(|label| format!("{} for {label}", figure(self.best_loss(label)))));
        let against = if named.is_empty() { String::new() } else { format!(", against {}", against.join(" and ")) };
        let chance = rival.map_or(String::new(), |rival| format!("; {}", self.chance(winner, rival)));
        let lead = format!("{winner} reached the lowest {loss}, {}{against}{chance}.", figure(self.best_loss(winner)));
        let faults = self.faults(&[&[winner], &named[..]].concat());
        [Some(lead), rival.map(|rival| self.speed(winner, rival)), Some(faults)].into_iter().flatten().collect()
    }

    /// By a paired t-test of the best losses.
    fn chance(&self, winner: &str, rival: &str) -> String {
        let seeds = self.seeds();
        if seeds == 1 {
            return "one seed cannot tell whether that is chance".to_owned();
        }
        let pairs = self.runs_of(winner).zip(self.runs_of(rival));
        let leads = Vec::from_iter(pairs.map(|(ours, theirs)| theirs.best().loss() - ours.best().loss()));
        let mean = leads.iter().sum::<f64>() / seeds as f64;
        let variance = leads.iter().map(|lead| (lead - mean).powi(2)).sum::<f64>() / (seeds - 1) as f64;
        let is_clear = mean > STUDENT[(seeds - 2).min(STUDENT.len() - 1)] * (variance / seeds as f64).sqrt();
        format!("the {seeds} seeds {} {winner} from {rival}", if is_clear { "tell" } else { "cannot tell" })
    }

    fn speed(&self, winner: &str, rival: &str) -> String {
        let cost = |label: &str, other: &str| {
            let evaluations = self.median(label, |run| {
                let peer = self.runs_of(other).find(|peer| peer.seed == run.seed).unwrap_or(run);
                let shared = run.best().loss().max(peer.best().loss());
                run.first_at(shared).map_or(f64::NAN, |point| point.evaluations as f64)
            });
            evaluations.round()
        };
        let mut costs = [(cost(winner, rival), winner), (cost(rival, winner), rival)];
        costs.sort_by(|a, b| a.0.total_cmp(&b.0));
        match costs {
            [(0.0, _), _] => format!("{rival} never got below its start."),
            [(fewer, faster), (more, slower)] if more >= SOONER * fewer => format!(
                "{faster} got to the lowest loss that both reach {:.1} times sooner than {slower}, in {fewer} evaluations \
                 against {more}.",
                more / fewer
            ),
            [(fewer, _), (more, _)] => {
                format!("They got to the lowest loss that both reach about as soon, in {fewer} and {more} evaluations.")
            }
        }
    }

    /// Who overfits, with figures for one of the `named` if it can, and who diverged.
    fn faults(&self, named: &[&str]) -> String {
        let last = |label: &str| self.median(label, |run| run.last().loss());
        let overfits = |label: &&str| {
            let has_overfitted = |run: &&Run| has_overfitted(run.best(), run.last());
            !self.has_diverged(label) && 2 * self.runs_of(label).filter(has_overfitted).count() > self.seeds()
        };
        let overfitters = Vec::from_iter(self.labels().filter(overfits));
        let example = overfitters.iter().find(|label| named.contains(label)).or(overfitters.first());
        let overfitting = match example {
            _ if !self.has_test() => "Without a test, the race cannot show overfitting".to_owned(),
            None => "No contestant overfits".to_owned(),
            Some(label) => format!(
                "{} {}: the test loss of {label} rises from {} after {:.0} evaluations to {} at the end",
                list(&overfitters),
                if overfitters.len() == 1 { "overfits" } else { "overfit" },
                figure(self.best_loss(label)),
                self.median(label, |run| run.best().evaluations as f64),
                figure(last(label)),
            ),
        };
        match Vec::from_iter(self.labels().filter(|label| self.has_diverged(label))) {
            diverged if diverged.is_empty() => format!("{overfitting}."),
            diverged => format!("{overfitting}; {} diverged.", list(&diverged)),
        }
    }
}

fn has_overfitted(best: Point, last: Point) -> bool {
    last.loss() - best.loss() > OVERFIT * best.loss().abs() && last.train_loss < best.train_loss
}

/// As the table shows it.
pub(super) fn figure(loss: f64) -> String {
    format!("{:.2e}", loss + 0.0)
}

fn list(labels: &[&str]) -> String {
    match labels {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => labels.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::super::results::Family;
    use super::*;

    /// A label, the test losses at 0, 10, 20, … evaluations, and a factor on them for each seed.
    type Curve<'a> = (&'a str, &'a [f64], [f64; 3]);

    const STEADY: [f64; 3] = [1.0, 1.01, 0.99];
    const ADAM: Curve = ("adam", &[1.0, 0.8, 0.6, 0.5, 0.4], STEADY);

    /// The training loss halves at each point, unless the test loss is not finite.
    fn verdict(curves: &[Curve], seeds: usize) -> Vec<String> {
        let run = |seed: usize, &(label, losses, factors): &Curve| {
            let point = |(index, &loss): (usize, &f64)| Point {
                evaluations: 10 * index,
                seconds: 0.0,
                train_loss: if loss.is_finite() { 0.5f64.powi(index as i32) } else { loss },
                test_loss: Some(if index == 0 { loss } else { loss * factors[seed] }),
                test_accuracy: None,
            };
            let points = losses.iter().enumerate().map(point).collect();
            Run { optimizer: label.to_owned(), seed: seed as u64, points, capped_share: None }
        };
        let runs = (0..seeds).flat_map(|seed| curves.iter().map(move |curve| run(seed, curve))).collect();
        Results::new(runs, [("adam".to_owned(), Family::ConstantAdam)].into()).verdict()
    }

    #[test]
    fn a_win() {
        let expected = [
            "ours reached the lowest test loss, 2.00e-1, against 4.00e-1 for adam; the 3 seeds tell ours from adam.",
            "ours got to the lowest loss that both reach 4.0 times sooner than adam, in 10 evaluations against 40.",
            "No contestant overfits.",
        ];
        assert_eq!(verdict(&[("ours", &[1.0, 0.3, 0.25, 0.2, 0.21], STEADY), ADAM], 3), expected);
    }

    #[test]
    fn a_loss_by_one_who_is_sooner_and_then_overfits() {
        let expected = [
            "adam reached the lowest test loss, 4.00e-1, against 5.50e-1 for ours; one seed cannot tell whether that is chance.",
            "ours got to the lowest loss that both reach 3.0 times sooner than adam, in 10 evaluations against 30.",
            "ours overfits: the test loss of ours rises from 5.50e-1 after 10 evaluations to 9.00e-1 at the end.",
        ];
        let other: Curve = ("other", &[1.0, 0.9, 0.7, 0.6, 0.45], STEADY);
        assert_eq!(verdict(&[("ours", &[1.0, 0.55, 0.6, 0.7, 0.9], STEADY), other, ADAM], 1), expected);
    }

    #[test]
    fn a_tie() {
        let found = verdict(&[("ours", &[1.0, 0.8, 0.6, 0.5, 0.39], [1.0, 1.1, 0.9]), ADAM], 3);
        assert!(found[0].ends_with("the 3 seeds cannot tell ours from adam."), "{found:?}");
        assert_eq!(found[1], "They got to the lowest loss that both reach about as soon, in 40 and 40 evaluations.");
        assert!(verdict(&[("ours", ADAM.1, STEADY), ADAM], 3)[0].contains("cannot tell"));
    }

    #[test]
    fn one_who_diverged_cannot_win() {
        let wild: Curve = ("ours", &[1.0, 0.1, f64::NAN], STEADY);
        let expected = ["adam reached the lowest test loss, 4.00e-1.", "No contestant overfits; ours diverged."];
        assert_eq!(verdict(&[wild, ADAM], 3), expected);
        assert_eq!(verdict(&[wild], 3), ["Every contestant diverged, or had no finite loss."]);
    }

    #[test]
    fn a_third_who_wins_hides_neither_adam_nor_the_first() {
        let curves = [("ours", &[1.0, 0.7][..], STEADY), ("third", &[1.0, 0.1], STEADY), ADAM];
        assert!(verdict(&curves, 3)[0].contains("1.00e-1, against 4.00e-1 for adam and 7.00e-1 for ours;"));
    }

    #[test]
    fn learning_nothing_is_no_win() {
        let idle: Curve = ("ours", &[1.0, 1.05, 1.05], STEADY);
        assert_eq!(verdict(&[idle], 3)[0], "No contestant lowered the test loss below its start.");
        assert_eq!(verdict(&[idle, ADAM], 3)[1], "ours never got below its start.");
    }
}
