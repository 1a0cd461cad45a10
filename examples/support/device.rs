//! The one place where the examples, tests and benchmarks choose their backend.

use burn::prelude::Device;

/// An autodiff device: ndarray, or Flex or wgpu with the feature of that name. It is named outright
/// because `Device::default()` changes with Burn's features.
pub fn device() -> Device {
    // The best adapter there is: a GPU, or else a software driver.
    #[cfg(feature = "wgpu")]
    let device = Device::wgpu(burn::tensor::DeviceKind::DefaultDevice);
    #[cfg(all(feature = "flex", not(feature = "wgpu")))]
    let device = Device::flex();
    #[cfg(not(any(feature = "flex", feature = "wgpu")))]
    #[allow(deprecated)]
    let device = Device::ndarray();
    device.autodiff()
}
