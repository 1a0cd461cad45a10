//! One joint of a chain.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use nalgebra::{Isometry3, Translation3, Unit, UnitQuaternion, Vector3};

use super::error::IkError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Motion {
    Turn,
    Slide,
    None,
}

/// The value of a mimic joint is `multiplier` times its driver's, plus `offset`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Coupling {
    pub multiplier: f64,
    pub offset: f64,
}

impl Coupling {
    pub(super) const IDENTITY: Self = Self { multiplier: 1.0, offset: 0.0 };

    pub(super) fn apply(self, value: f64) -> f64 {
        if self.multiplier == 0.0 { self.offset } else { self.multiplier * value + self.offset }
    }
}

/// A turning joint with a wider range, or a sliding joint with a larger limit, has them only to say "none".
const WIDEST_TURN: f64 = 8.0 * PI;
const LONGEST_SLIDE: f64 = 1e5;

/// A joint, as in URDF: `origin` places its frame in the frame before it, and `axis` is in its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Joint {
    name: String,
    pub(super) motion: Motion,
    pub(super) origin: Isometry3<f64>,
    pub(super) axis: Vector3<f64>,
    lower: f64,
    upper: f64,
}

impl Joint {
    /// A joint that turns about `axis`, which need not have length 1. Without limits it is continuous.
    pub fn revolute(name: impl Into<String>, origin: Isometry3<f64>, axis: Vector3<f64>) -> Self {
        Self { name: name.into(), motion: Motion::Turn, origin, axis, lower: f64::NEG_INFINITY, upper: f64::INFINITY }
    }

    /// A joint that slides along `axis`, which need not have length 1.
    pub fn prismatic(name: impl Into<String>, origin: Isometry3<f64>, axis: Vector3<f64>) -> Self {
        Self { motion: Motion::Slide, ..Self::revolute(name, origin, axis) }
    }

    /// A rigid offset, such as the one from the last joint to the tool.
    pub fn fixed(name: impl Into<String>, origin: Isometry3<f64>) -> Self {
        Self { motion: Motion::None, ..Self::revolute(name, origin, Vector3::z()) }
    }

    /// Limits the joint's value, in radians or in the chain's unit of length.
    pub fn with_limits(self, limits: RangeInclusive<f64>) -> Self {
        Self { lower: *limits.start(), upper: *limits.end(), ..self }
    }

    /// The joint's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The joint's limits, which are infinite if it has none.
    pub fn limits(&self) -> RangeInclusive<f64> {
        self.lower..=self.upper
    }

    /// The joint with a unit axis, if it is valid.
    pub(super) fn checked(self) -> Result<Self, IkError> {
        let is_placed =
            self.origin.translation.vector.iter().chain(&self.origin.rotation.coords).all(|x| x.is_finite());
        let cause = if !is_placed {
            "has an origin that is not finite".to_owned()
        } else if !self.axis.norm().is_normal() {
            "has an axis that is zero or not finite".to_owned()
        } else if !(self.lower <= self.upper && self.lower < f64::INFINITY && self.upper > f64::NEG_INFINITY) {
            format!("has the limits [{}, {}], which hold no value", self.lower, self.upper)
        } else {
            return Ok(Self { axis: self.axis.normalize(), ..self });
        };
        Err(IkError::Joint { name: self.name, cause })
    }

    /// The joint's frame at `value`, in the frame before it.
    pub(super) fn transform(&self, value: f64) -> Isometry3<f64> {
        match self.motion {
            Motion::Turn => self.origin * UnitQuaternion::from_axis_angle(&Unit::new_unchecked(self.axis), value),
            Motion::Slide => self.origin * Translation3::from(self.axis * value),
            Motion::None => self.origin,
        }
    }

    /// Two joints that lead back from this one's frame to the frame before it, at the same value.
    pub(super) fn inverted(self) -> [Self; 2] {
        let offset = Self::fixed(self.name.clone(), self.origin.inverse());
        [Self { origin: Isometry3::identity(), axis: -self.axis, ..self }, offset]
    }

    /// Where `value` lies between the limits, from −1 to 1, and half their distance. `None` without limits, or if they lock the joint.
    pub(super) fn place(&self, value: f64) -> Option<(f64, f64)> {
        let half = 0.5 * (self.upper - self.lower);
        half.is_normal().then(|| ((value - self.lower) / half - 1.0, half))
    }

    pub(super) fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.lower, self.upper)
    }

    /// Whether a joint at `value` would leave its limits by moving at `speed`.
    pub(super) fn is_blocked(&self, value: f64, speed: f64) -> bool {
        (value <= self.lower && speed < 0.0) || (value >= self.upper && speed > 0.0)
    }

    /// Narrows the limits to those of `follower`. Files often give a follower limits for the opposite
    /// direction, so those that would lock this joint are passed over.
    pub(super) fn heed(&mut self, follower: &Self, Coupling { multiplier, offset }: Coupling) {
        let [a, b] = [follower.lower, follower.upper].map(|limit| (limit - offset) / multiplier);
        let (lower, upper) = (self.lower.max(a.min(b)), self.upper.min(a.max(b)));
        if multiplier != 0.0 && lower < upper {
            (self.lower, self.upper) = (lower, upper);
        }
    }

    /// The middle of the range. For an open range, it is within π of the value nearest to 0.
    pub(super) fn middle(&self) -> f64 {
        let is_open = self.motion == Motion::Slide && self.lower.abs().max(self.upper.abs()) >= LONGEST_SLIDE;
        self.at_share(0.5, 0.0, if is_open { PI } else { f64::INFINITY })
    }

    /// The value at `share` of the way through the range that is worth searching: one turn of an open
    /// range, or what a slide reaches within `span` of `start`.
    pub(super) fn at_share(&self, share: f64, start: f64, span: f64) -> f64 {
        let around = |centre: f64, half: f64| {
            let centre = centre.max(self.lower + half).min(self.upper - half);
            (centre - half, centre + half)
        };
        let (lower, upper) = match self.motion {
            Motion::Turn if self.upper - self.lower > WIDEST_TURN => around(0.0, PI),
            Motion::Slide if self.upper - self.lower > 2.0 * span => around(start, span),
            _ => (self.lower, self.upper),
        };
        self.clamp((1.0 - share) * lower + share * upper)
    }
}
