//! Who races.

use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, LearningRate};
use burn_vaflow::{Field, Reseeding, VaFlowAdamConfig};
use serde::{Deserialize, Serialize};

use crate::contestant::{Contestant, Method, Schedule};
use crate::problems::Recipe;
use crate::search::{Peer, Settings};
use crate::support::{prodigy, schedule_free};

const USUAL_RATE: LearningRate = 1e-3;

/// Where a problem has weight decay, each optimizer gets the kind that is its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decay {
    Off,
    On,
}

impl Decay {
    pub fn l2(self) -> Option<WeightDecayConfig> {
        (self == Self::On).then(|| WeightDecayConfig::new(1e-4))
    }

    pub fn decoupled(self) -> f32 {
        if self == Self::On { 0.1 } else { 0.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// The default through `step_with`, at a constant rate
    Constant,
    /// The same with cosine decay
    Cosine,
    /// The default as a one-line swap in the mini-batch loop
    Swap,
    /// Adam at 0.001
    Adam,
    /// Schedule-Free AdamW with its defaults
    ScheduleFree,
    /// Prodigy with its defaults and cosine decay
    Prodigy,
    /// Adam or AdamW at its best settings, with cosine decay
    TunedAdam,
    /// Muon at its best settings, with cosine decay
    TunedMuon,
    /// The default through `step_with`, at a constant rate, scored at its averaged weights
    Averaged,
    /// The default through `step_with`, at a constant rate, where dropout masks cannot be repeated, as under DDP
    Unrepeated,
    /// The default through `step_with`, with cosine decay over 60% of the budget
    Cosine60,
    /// The same over 80%
    Cosine80,
    /// The same over 130%
    Cosine130,
    /// The same over the seconds that tuned Adam takes
    InAdamsTime,
    /// The same over those of tuned Muon
    InMuonsTime,
    /// The default through `step_with`, at a constant rate of 0.00001
    LowRate,
    /// The default through `step_with`, with cosine decay from 0.0001
    LowCosine,
    /// The same from 0.00001
    LowestCosine,
    /// `Field::Preconditioned` through `step_with`
    Lean,
    /// The same with cosine decay
    LeanCosine,
    /// The default's field with α fixed at 0.0003: the swap at another rate
    FixedLow,
    /// The same at 0.003
    FixedHigh,
    /// The same at 0.01
    FixedHighest,
}

impl Role {
    /// Those in the table and the figure. The others run only when they are asked for.
    pub const USUAL: [Self; 8] = [
        Self::Constant,
        Self::Cosine,
        Self::Swap,
        Self::Adam,
        Self::ScheduleFree,
        Self::Prodigy,
        Self::TunedAdam,
        Self::TunedMuon,
    ];

    pub fn title(self) -> &'static str {
        match self {
            Self::Constant => "VA-Flow",
            Self::Cosine => "VA-Flow, cosine",
            Self::Swap => "one-line swap",
            Self::Adam => "Adam 0.001",
            Self::ScheduleFree => "Schedule-Free",
            Self::Prodigy => "Prodigy",
            Self::TunedAdam => "tuned Adam",
            Self::TunedMuon => "tuned Muon",
            Self::Averaged => "VA-Flow, averaged",
            Self::Unrepeated => "VA-Flow, masks not repeated",
            Self::Cosine60 => "VA-Flow, cosine over 60%",
            Self::Cosine80 => "VA-Flow, cosine over 80%",
            Self::Cosine130 => "VA-Flow, cosine over 130%",
            Self::InAdamsTime => "VA-Flow, cosine in tuned Adam's time",
            Self::InMuonsTime => "VA-Flow, cosine in tuned Muon's time",
            Self::LowRate => "VA-Flow from 0.00001",
            Self::LowCosine => "VA-Flow, cosine from 0.0001",
            Self::LowestCosine => "VA-Flow, cosine from 0.00001",
            Self::Lean => "`Preconditioned`",
            Self::LeanCosine => "`Preconditioned`, cosine",
            Self::FixedLow => "α fixed at 0.0003",
            Self::FixedHigh => "α fixed at 0.003",
            Self::FixedHighest => "α fixed at 0.01",
        }
    }

    pub fn is_peer(self) -> bool {
        matches!(self, Self::Adam | Self::ScheduleFree | Self::Prodigy | Self::TunedAdam | Self::TunedMuon)
    }

    /// The percentage of a problem's evaluations that this role gets.
    pub fn percentage(self) -> usize {
        match self {
            Self::Cosine60 => 60,
            Self::Cosine80 => 80,
            Self::Cosine130 => 130,
            _ => 100,
        }
    }

    /// The peer whose seconds this role gets instead.
    pub fn timed_by(self) -> Option<Self> {
        match self {
            Self::InAdamsTime => Some(Self::TunedAdam),
            Self::InMuonsTime => Some(Self::TunedMuon),
            _ => None,
        }
    }

    pub fn entrant(self, recipe: &Recipe) -> Entrant {
        use Field::{Preconditioned, Whitened};
        use Schedule::{Constant, Cosine};

        let Recipe { decay, first_rates: [adam, muon], .. } = *recipe;
        let weight_decay = decay.decoupled();
        let ready = |name: &str, method, lr, schedule| Entrant::Ready(Contestant::new(name, method, lr, schedule));
        let config = |field: Field| VaFlowAdamConfig::new().with_field(field).with_weight_decay(decay.l2());
        let vaflow = |field| config(field).init();
        let measured = |lr, schedule| ready("vaflow", Method::Closure(vaflow(Whitened)), lr, schedule);
        let lean = |schedule| ready("vaflow-lean", Method::Closure(vaflow(Preconditioned)), USUAL_RATE, schedule);
        let swap = |lr| ready("vaflow-swap", Method::Plain(vaflow(Whitened)), lr, Constant);
        match self {
            Self::Constant => measured(USUAL_RATE, Constant),
            Self::Cosine
            | Self::Cosine60
            | Self::Cosine80
            | Self::Cosine130
            | Self::InAdamsTime
            | Self::InMuonsTime => measured(USUAL_RATE, Cosine),
            Self::Averaged => {
                let averaging = config(Whitened).with_averaged_share(Some(0.1));
                ready("vaflow-averaged", Method::Closure(averaging.init()), USUAL_RATE, Constant)
            }
            Self::Unrepeated => {
                let unseeded = config(Whitened).with_reseeding(Reseeding::Never);
                ready("vaflow-unrepeated", Method::Closure(unseeded.init()), USUAL_RATE, Constant)
            }
            Self::LowRate => measured(1e-5, Constant),
            Self::LowCosine => measured(1e-4, Cosine),
            Self::LowestCosine => measured(1e-5, Cosine),
            Self::Lean => lean(Constant),
            Self::LeanCosine => lean(Cosine),
            Self::Swap => swap(USUAL_RATE),
            Self::FixedLow => swap(3e-4),
            Self::FixedHigh => swap(3e-3),
            Self::FixedHighest => swap(1e-2),
            Self::Adam => ready(
                "adam",
                Method::Plain(AdamConfig::new().with_weight_decay(decay.l2()).init()),
                USUAL_RATE,
                Constant,
            ),
            Self::ScheduleFree => {
                ready("schedule-free", Method::ScheduleFree { weight_decay }, schedule_free::RATE, Constant)
            }
            Self::Prodigy => ready("prodigy", Method::Prodigy { weight_decay }, prodigy::RATE, Cosine),
            Self::TunedAdam if decay == Decay::On => {
                Entrant::Tuned([Peer::Adam, Peer::AdamW].map(|peer| Settings::first(peer, adam)).into())
            }
            Self::TunedAdam => Entrant::Tuned(vec![Settings::first(Peer::Adam, adam)]),
            Self::TunedMuon => Entrant::Tuned(vec![Settings::first(Peer::Muon, muon)]),
        }
    }
}

pub enum Entrant {
    Ready(Contestant),
    /// The best that the searches from these settings find.
    Tuned(Vec<Settings>),
}
