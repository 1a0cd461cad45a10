//! The contestants.

use burn::optim::decay::WeightDecayConfig;
use burn::optim::{AdamConfig, LearningRate};
use burn_vaflow::VaFlowConfig;
use burn_vaflow::compare::Contestant;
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
}

/// An optimizer, short of its rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Peer {
    Adam,
    AdamW,
    Muon,
}

impl Role {
    pub const ALL: [Self; 6] = [Self::Constant, Self::Cosine, Self::Swap, Self::Adam, Self::TunedAdam, Self::TunedMuon];

    pub fn title(self) -> &'static str {
        match self {
            Self::Constant => "VA-Flow",
            Self::Cosine => "VA-Flow, cosine",
            Self::Swap => "one-line swap",
            Self::Adam => "Adam 0.001",
            Self::TunedAdam => "tuned Adam",
            Self::TunedMuon => "tuned Muon",
        }
    }

    pub fn is_peer(self) -> bool {
        self >= Self::Adam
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
        let vaflow = VaFlowConfig::new().with_weight_decay(l2(has_weight_decay)).init();
        match self {
            Self::Constant => Contestant::closure("vaflow", vaflow, USUAL_RATE),
            Self::Cosine => Contestant::closure("vaflow", vaflow, USUAL_RATE).with_cosine_decay(),
            Self::Swap => Contestant::new("vaflow-swap", vaflow, USUAL_RATE),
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
