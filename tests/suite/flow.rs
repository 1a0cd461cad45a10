//! The method on a user's own field.

use burn_vaflow::Status;
use burn_vaflow::flow::{FlowConfig, VectorField};

fn decay(theta: &[f64], v: &mut [f64]) {
    v.iter_mut().zip(theta).for_each(|(v, theta)| *v = -theta);
}

#[test]
fn the_second_order_update_follows_a_rotation() {
    let mut rotation = |theta: &[f64], v: &mut [f64]| v.copy_from_slice(&[-theta[1], theta[0]]);
    let mut flow = FlowConfig::new().with_rho(0.01).init(0.01).unwrap();
    let mut theta = [1.0, 0.0];
    let time: f64 = (0..100).map(|_| flow.step(&mut rotation, &mut theta).alpha).sum();
    assert!(time > 2.0 && (theta[0] - time.cos()).hypot(theta[1] - time.sin()) < 1e-3, "{theta:?} at {time}");
}

#[test]
fn momentum_adds_a_share_of_the_last_move() {
    let run = |momentum| {
        let mut flow = FlowConfig::new().with_momentum(momentum).init(0.1).unwrap();
        let mut theta = [1.0];
        [(); 2].map(|()| {
            flow.step(&mut decay, &mut theta);
            theta[0]
        })
    };
    let (plain, heavy) = (run(0.0), run(0.5));
    assert!((heavy[1] - plain[1] - 0.5 * (plain[0] - 1.0)).abs() < 1e-15);
}

#[test]
fn theta_is_untouched_unless_the_step_moved() {
    struct Wall;
    impl VectorField for Wall {
        fn velocity(&mut self, theta: &[f64], v: &mut [f64]) {
            decay(theta, v);
        }

        fn admit(&mut self, _candidate: &mut [f64]) -> bool {
            false
        }
    }
    let flow = || FlowConfig::new().init(0.1).unwrap();
    let mut theta = [1.0];
    assert_eq!(flow().step(&mut Wall, &mut theta).status, Status::Stalled);
    assert_eq!(flow().step(&mut |_: &[f64], v: &mut [f64]| v[0] = 0.0, &mut theta).status, Status::Converged);
    assert_eq!(flow().step(&mut |_: &[f64], v: &mut [f64]| v[0] = f64::NAN, &mut theta).status, Status::NotFinite);
    let mut cliff = |theta: &[f64], v: &mut [f64]| v[0] = if theta[0] == 1.0 { 1.0 } else { f64::INFINITY };
    assert_eq!(flow().step(&mut cliff, &mut theta).status, Status::NotFinite);
    assert_eq!(theta, [1.0]);
}

#[test]
fn a_bad_first_alpha_is_refused() {
    assert_eq!(FlowConfig::new().init(0.0).unwrap_err().to_string(), "`alpha` is 0, but must be finite and above 0");
}
