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
    largest_element = 15.0,
    first_probes = 8.0,
    probe_share = 0.1,
    probe_memory = 0.7,
    gain = 1.5,
    cooling_steps = 60.0,
    schedule_slack = 2.0,
    overreach = 3.0,
    growth = 2.0,
    safe_share = 0.01,
    longest_step = 50.0,
    horizon = 100.0,
    agreement = 0.32,
    lone_agreement = 0.9,
    own_agreement = 0.5,
    backoff_gain = 6.0,
    backoff_memory = 0.98,
    rounding_steps = 100.0,
    largest_growth = 16.0,
}
