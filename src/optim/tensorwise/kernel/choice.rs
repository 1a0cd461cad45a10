//! Which kernel a device gets.
//!
//! A device does not say whether it is a CPU, so this goes by its `Debug` name. A test fails if that changes.

use std::sync::LazyLock;

use burn::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Host,
    Tensor,
}

/// With `VAFLOW_KERNEL=tensor` a CPU gets the kernel of a GPU, so that the tests can run on it without one.
static ON_A_CPU: LazyLock<Kernel> = LazyLock::new(|| {
    if std::env::var_os("VAFLOW_KERNEL").is_some_and(|name| name == "tensor") { Kernel::Tensor } else { Kernel::Host }
});

#[cfg(test)]
thread_local! {
    static FORCED: std::cell::Cell<Option<Kernel>> = const { std::cell::Cell::new(None) };
}

impl Kernel {
    pub fn of(device: &Device) -> Self {
        #[cfg(test)]
        if let Some(kernel) = FORCED.get() {
            return kernel;
        }
        if is_cpu(device) { *ON_A_CPU } else { Self::Tensor }
    }

    /// Gives it to all new and loaded states on this thread.
    #[cfg(test)]
    pub fn force(self) {
        FORCED.set(Some(self));
    }
}

/// Burn names a device's backend nowhere else, short of a feature for those who extend it.
fn is_cpu(device: &Device) -> bool {
    let name = format!("{device:?}");
    name.contains("Flex") || name.contains("NdArray")
}

#[cfg(test)]
#[test]
#[allow(deprecated)]
fn a_cpu_gets_the_host_kernel_unless_the_other_is_asked_for() {
    let expected = if std::env::var("VAFLOW_KERNEL").is_ok() { Kernel::Tensor } else { Kernel::Host };
    assert_eq!(Kernel::of(&Device::ndarray()), expected);
    #[cfg(any(feature = "flex", feature = "train"))]
    assert_eq!(Kernel::of(&Device::flex()), expected);
    #[cfg(feature = "wgpu")]
    assert!(!is_cpu(&Device::wgpu(burn::tensor::DeviceKind::DefaultDevice)));
}
