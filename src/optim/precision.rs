//! The float types in which the optimizers compute, and the coarser ones in which a loss may be computed.
//!
//! In half precision a probe is at least a quarter of a rounding step of the tensor's rms θ. It starts from the `f32`
//! copy, whose remainders are spread evenly, so the rounded weights move by the right amount in the mean. The paper's
//! preset takes a whole rounding step of 1 + rms θ.

use burn::tensor::DType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Single,
    Double,
}

impl Precision {
    /// That in which the optimizers compute for weights of the type `dtype`.
    pub(crate) fn of(dtype: DType) -> Self {
        if dtype == DType::F64 { Self::Double } else { Self::Single }
    }

    pub(crate) fn dtype(self) -> DType {
        match self {
            Self::Single => DType::F32,
            Self::Double => DType::F64,
        }
    }

    /// The relative spacing of neighbouring values.
    pub(crate) fn resolution(self) -> f64 {
        match self {
            Self::Single => f32::EPSILON.into(),
            Self::Double => f64::EPSILON,
        }
    }

    /// The default probe distance, as a share of 1 + rms θ. It is a few hundred rounding steps in
    /// `f32`: a longer probe crosses ReLU kinks, which pass for curvature.
    pub(crate) fn probe_size(self) -> f64 {
        match self {
            Self::Single => 5e-5,
            Self::Double => 1e-6,
        }
    }

    /// A little above the least value whose square does not underflow.
    pub(crate) fn tiny(self) -> f64 {
        match self {
            Self::Single => 1e-18,
            Self::Double => 1e-150,
        }
    }

    /// A little below the largest value whose square does not overflow.
    pub(crate) fn huge(self) -> f64 {
        self.tiny().recip()
    }
}

/// A half precision. The coarser one is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Half {
    F16,
    BF16,
}

impl Half {
    pub(crate) fn of(dtype: DType) -> Option<Self> {
        match dtype {
            DType::F16 | DType::Flex32 => Some(Self::F16),
            DType::BF16 => Some(Self::BF16),
            _ => None,
        }
    }

    /// The relative spacing of neighbouring values.
    pub(crate) fn resolution(self) -> f64 {
        match self {
            Self::F16 => 2f64.powi(-10),
            Self::BF16 => 2f64.powi(-7),
        }
    }

    /// The least length of a probe, as a share of rms θ. The remainders in the `f32` copy are spread evenly, so this
    /// moves about a third of the rounded weights, each by a whole rounding step, and their mean by the right amount.
    pub(crate) fn probe_size(self) -> f64 {
        0.25 * self.resolution()
    }
}
