//! Range checks for settings.

/// A setting outside its allowed range.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("`{field}` is {value}, but must be {allowed}")]
#[non_exhaustive]
pub struct SettingError {
    /// The name of the setting.
    pub field: &'static str,
    /// The refused value.
    pub value: f64,
    /// The allowed range, in words.
    pub allowed: String,
}

/// The values that a setting may take. None includes NaN or an infinity.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Range {
    Positive,
    AtLeast(f64),
    /// Above 0, up to and including 1.
    Fraction,
    /// From 0 up to, but not including, 1.
    Decay,
}

impl Range {
    pub(crate) fn check(self, field: &'static str, value: f64) -> Result<(), SettingError> {
        let inside = match self {
            Self::Positive => value > 0.0,
            Self::AtLeast(least) => value >= least,
            Self::Fraction => value > 0.0 && value <= 1.0,
            Self::Decay => (0.0..1.0).contains(&value),
        };
        if inside && value.is_finite() {
            return Ok(());
        }
        let allowed = match self {
            Self::Positive => "finite and above 0".to_owned(),
            Self::AtLeast(least) => format!("finite and at least {least}"),
            Self::Fraction => "in (0, 1]".to_owned(),
            Self::Decay => "in [0, 1)".to_owned(),
        };
        Err(SettingError { field, value, allowed })
    }

    pub(crate) fn check_some(self, field: &'static str, value: Option<f64>) -> Result<(), SettingError> {
        value.map_or(Ok(()), |value| self.check(field, value))
    }
}
