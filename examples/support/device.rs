//! The one place where the examples, tests and benchmarks choose their backend.

use burn::prelude::Device;

/// An autodiff device: ndarray, or Flex with the feature `flex`. It is named outright because
/// `Device::default()` changes with Burn's features.
pub fn device() -> Device {
    #[cfg(feature = "flex")]
    let device = Device::flex();
    #[cfg(not(feature = "flex"))]
    #[allow(deprecated)]
    let device = Device::ndarray();
    device.autodiff()
}
