//! The contestants.

use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, LearningRate};
use burn_vaflow::compare::Contestant;
use burn_vaflow::{Field, VaFlowConfig};
use serde::{Deserialize, Serialize};

const USUAL_RATE: LearningRate = 1e-3;
/// Where a problem has weight decay, it is this much L2, or this much decoupled decay.
const L2: f32 = 1e-4;
const DECOUPLED: f32 = 0.1;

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
    /// Adam or AdamW at its best rate, with cosine decay
    TunedAdam,
    /// Muon at its best rate, with cosine decay
    TunedMuon,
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

/// An optimizer, short of its rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Peer {
    Adam,
    AdamW,
    Muon,
}

impl Role {
    /// Those in the table and the figure. The others run only when they are asked for.
    pub const USUAL: [Self; 6] =
        [Self::Constant, Self::Cosine, Self::Swap, Self::Adam, Self::TunedAdam, Self::TunedMuon];

    pub fn title(self) -> &'static str {
        match self {
            Self::Constant => "VA-Flow",
            Self::Cosine => "VA-Flow, cosine",
            Self::Swap => "one-line swap",
            Self::Adam => "Adam 0.001",
            Self::TunedAdam => "tuned Adam",
            Self::TunedMuon => "tuned Muon",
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
        matches!(self, Self::Adam | Self::TunedAdam | Self::TunedMuon)
    }

    /// The optimizers whose grids are searched for this role.
    pub fn candidates(self, has_weight_decay: bool) -> &'static [Peer] {
        match self {
            Self::TunedAdam if has_weight_decay => &[Peer::Adam, Peer::AdamW],
            Self::TunedAdam => &[Peer::Adam],
            Self::TunedMuon => &[Peer::Muon],
            _ => &[],
        }
    }

    /// The contestant of a role that has no grid.
    pub fn untuned(self, has_weight_decay: bool) -> Contestant {
        let vaflow =
            |field: Field| VaFlowConfig::new().with_field(field).with_weight_decay(l2(has_weight_decay)).init();
        let measured = |label: &str, field: Field| Contestant::closure(label, vaflow(field), USUAL_RATE);
        let from = |lr: LearningRate| Contestant::closure(format!("vaflow-{lr}"), vaflow(Field::Whitened), lr);
        let swap = |lr: LearningRate| Contestant::new(format!("vaflow-swap-{lr}"), vaflow(Field::Whitened), lr);
        match self {
            Self::Constant => measured("vaflow", Field::Whitened),
            Self::Cosine => measured("vaflow", Field::Whitened).with_cosine_decay(),
            Self::LowRate => from(1e-5),
            Self::LowCosine => from(1e-4).with_cosine_decay(),
            Self::LowestCosine => from(1e-5).with_cosine_decay(),
            Self::Lean => measured("vaflow-lean", Field::Preconditioned),
            Self::LeanCosine => measured("vaflow-lean", Field::Preconditioned).with_cosine_decay(),
            Self::Swap => swap(USUAL_RATE),
            Self::FixedLow => swap(3e-4),
            Self::FixedHigh => swap(3e-3),
            Self::FixedHighest => swap(1e-2),
            Self::Adam | Self::TunedAdam | Self::TunedMuon => adam(USUAL_RATE, has_weight_decay),
        }
    }
}

impl Peer {
    pub fn at(self, lr: LearningRate, has_weight_decay: bool) -> Contestant {
        let decoupled = if has_weight_decay { DECOUPLED } else { 0.0 };
        let contestant = match self {
            Self::Adam => adam(lr, has_weight_decay),
            Self::AdamW => Contestant::adamw(lr, decoupled),
            Self::Muon => Contestant::muon(lr, decoupled),
        };
        contestant.with_cosine_decay()
    }
}

fn l2(has_weight_decay: bool) -> Option<WeightDecayConfig> {
    has_weight_decay.then(|| WeightDecayConfig::new(L2))
}

fn adam(lr: LearningRate, has_weight_decay: bool) -> Contestant {
    Contestant::new(format!("adam-{lr}"), AdamConfig::new().with_weight_decay(l2(has_weight_decay)).init(), lr)
}
