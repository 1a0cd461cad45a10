//! The float types that a probe can work in.

use burn::tensor::DType;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Single,
    Double,
}

impl Precision {
    /// # Panics
    ///
    /// For half precision. Burn's `step` has no way to return an error.
    pub(crate) fn of(dtype: DType) -> Self {
        match dtype {
            DType::F32 => Self::Single,
            DType::F64 => Self::Double,
            other => panic!(
                "VA-Flow cannot train {other:?} parameters: it subtracts two gradients that agree in their first \
                 three or four digits, and half precision holds no more than that. Keep the trained parameters in F32 or F64. \
                 Frozen ones may stay as they are: for adapters, call `Lora::set_dtype(FloatDType::F32)`."
            ),
        }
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
