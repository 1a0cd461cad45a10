//! Why saved state is of no use.

/// The version of the checkpoint format that is written.
pub const FORMAT: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("it was written by another optimizer")]
    Foreign,
    #[error("it has format {0}, and this release of burn-vaflow reads up to {FORMAT}")]
    Later(u64),
    #[error("part of it is missing")]
    Incomplete,
    #[error("it is damaged: a value is not finite or out of its range")]
    OutOfRange,
    #[error("it was written for another `field` setting, such as the other preset")]
    OtherField,
    #[error("it belongs to a parameter of another size or float type")]
    OtherParameter,
}
