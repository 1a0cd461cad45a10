//! The constants of docs/method.md, as values that a test can change.

macro_rules! constants {
    ($($name:ident = $value:expr,)+) => {
        #[derive(Clone, Copy)]
        pub struct Constants {
            $(pub $name: f64,)+
        }

        pub const DOCUMENTED: Constants = Constants { $($name: $value,)+ };

        /// Each constant's name, and all of them with that one raised by a tenth.
        pub fn each_raised() -> Vec<(&'static str, Constants)> {
            vec![$((stringify!($name), Constants { $name: 1.1 * $value, ..DOCUMENTED }),)+]
        }
    };
}

constants! {
    memory = 0.9,
    look_ahead = 4.0,
    beta_2 = 0.999,
    rank = 16.0,
    groups_per_octave = 8.0,
    longest_group = 32.0,
    damping = 1e-4,
    longest_turn = 8.0,
    spike_power = 1.5,
    spike_fading = 0.1,
    first_probes = 8.0,
    probe_share = 0.1,
    probe_memory = 0.7,
    gain = 1.5,
    cooling_steps = 60.0,
    schedule_slack = 4.0,
    cut = 0.9,
    overreach = 3.0,
    climb = 2.0,
    growth_per_step = 1.5,
    growth_per_probe = 4.0,
    horizon = 100.0,
    clear_agreement = 0.1,
    size_share = 0.1,
    vector_ramp = 600.0,
    safe_share = 0.005,
    longest_step = 100.0,
    rounding_steps = 50.0,
    largest_growth = 16.0,
}
