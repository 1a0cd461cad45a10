//! The settings of the tuned peers, and the search for the best.

use burn::optim::{AdamConfig, AdamWConfig, LearningRate};
use serde::{Deserialize, Serialize};

use crate::contestant::{Contestant, Method, Schedule};
use crate::roles::Decay;

/// PyTorch's ε, and Burn's.
const EPSILONS: [f32; 2] = [1e-8, 1e-5];
/// The search gives up beyond these rates.
const RATES: std::ops::RangeInclusive<LearningRate> = 1e-8..=1e4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Peer {
    Adam,
    AdamW,
    Muon,
}

/// All have cosine decay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub peer: Peer,
    pub rate: LearningRate,
    /// That of the AdamW beside Muon.
    pub rest_rate: Option<LearningRate>,
    pub epsilon: f32,
    pub has_warm_up: bool,
}

impl Settings {
    pub fn first(peer: Peer, rate: LearningRate) -> Self {
        Self { peer, rate, rest_rate: (peer == Peer::Muon).then_some(rate), epsilon: EPSILONS[0], has_warm_up: true }
    }

    pub fn contestant(self, decay: Decay) -> Contestant {
        let Self { rate, epsilon, .. } = self;
        let (lr, weight_decay) = (self.rest_rate.unwrap_or(rate), decay.decoupled());
        let adam = || AdamConfig::new().with_epsilon(epsilon).with_weight_decay(decay.l2()).init();
        let adamw = || AdamWConfig::new().with_epsilon(epsilon).with_weight_decay(weight_decay).init();
        let (name, method) = match self.peer {
            Peer::Adam => ("adam".to_owned(), Method::Plain(adam())),
            Peer::AdamW => ("adamw".to_owned(), Method::Plain(adamw())),
            Peer::Muon => {
                (format!("muon-{rate}-adamw"), Method::Muon { weight_decay, ratio: rate / lr, rest: adamw() })
            }
        };
        let schedule = if self.has_warm_up { Schedule::WarmCosine } else { Schedule::Cosine };
        let contestant = Contestant::new(&name, method, lr, schedule);
        Contestant { label: format!("{}-eps{epsilon:e}", contestant.label), ..contestant }
    }
}

/// Changes one setting at a time and keeps each gain: the rate, that of Muon's AdamW, the warm-up, ε, and the rate
/// again. `loss` is asked more than once about the same settings.
pub fn search(first: Settings, mut loss: impl FnMut(Settings) -> Result<f64, String>) -> Result<(), String> {
    let mut best = first;
    for axis in [Axis::Rate, Axis::RestRate, Axis::WarmUp, Axis::Epsilon, Axis::Rate] {
        for direction in [-1, 1] {
            loop {
                let (least, next) = (loss(best)?, axis.moved(best, direction));
                if !RATES.contains(&next.rate) {
                    return Err(format!(
                        "{:?} has no best rate from {:e} to {:e}",
                        next.peer,
                        RATES.start(),
                        RATES.end()
                    ));
                }
                // A run that diverges is no guide, but lower rates are the cure.
                let is_lost = least.is_infinite() && axis == Axis::Rate && direction < 0;
                if loss(next)? >= least && !is_lost {
                    break;
                }
                best = next;
            }
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Axis {
    Rate,
    RestRate,
    WarmUp,
    Epsilon,
}

impl Axis {
    fn moved(self, from: Settings, direction: i32) -> Settings {
        match self {
            Self::Rate => Settings { rate: neighbour(from.rate, direction), ..from },
            Self::RestRate => Settings { rest_rate: from.rest_rate.map(|rate| neighbour(rate, direction)), ..from },
            Self::WarmUp => Settings { has_warm_up: !from.has_warm_up, ..from },
            Self::Epsilon => Settings { epsilon: EPSILONS[usize::from(from.epsilon == EPSILONS[0])], ..from },
        }
    }
}

/// On the grid of 1, 2, 5, 10 and so on. Parsing gives the numbers that print shortest.
fn neighbour(rate: LearningRate, direction: i32) -> LearningRate {
    let place = (3.0 * rate.log10()).round() as i32 + direction;
    format!("{}e{}", [1, 2, 5][place.rem_euclid(3) as usize], place.div_euclid(3)).parse().expect("this is a number")
}
