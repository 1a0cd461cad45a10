//! Chains, URDF and bad input.

use std::ops::RangeInclusive;

use burn_vaflow::ik::nalgebra::{Isometry3, Vector3};
use burn_vaflow::ik::{Chain, Joint, Solver, Target};

use super::{URDF, assert_says, in_file, posture, robot};

#[test]
fn forward_kinematics_matches_a_pose_worked_out_by_hand() {
    let quarter = std::f64::consts::FRAC_PI_2;
    // The upper arm points up, and the forearm along y.
    let pose = robot().pose(&[0.1, quarter, quarter, quarter, 0.0, 0.0, 0.0]).unwrap();
    assert!((pose.translation.vector - Vector3::new(0.0, 0.5, 0.8)).norm() < 1e-15);
    assert!((pose.rotation * Vector3::z() - Vector3::y()).norm() < 1e-15);
    assert!((pose.rotation * Vector3::y() - Vector3::z()).norm() < 1e-15);
}

#[test]
fn the_jacobian_matches_finite_differences() {
    let mimicking = URDF
        .replace("<origin xyz=\"0.3 0 0\"/>", "<origin xyz=\"0.3 0 0\"/><mimic joint=\"pitch\" multiplier=\"-0.7\"/>");
    let chains = [robot(), Chain::from_urdf_str(&mimicking, "right_finger", None).unwrap()];
    for (chain, values) in chains.iter().flat_map(|chain| (0..20).map(move |index| (chain, posture(chain, index)))) {
        for (joint, column) in chain.jacobian(&values).unwrap().column_iter().enumerate() {
            let [ahead, behind] = [1e-6, -1e-6].map(|shift| {
                let mut values = values.clone();
                values[joint] += shift;
                chain.pose(&values).unwrap()
            });
            let linear = (ahead.translation.vector - behind.translation.vector) / 2e-6;
            let angular = (ahead.rotation * behind.rotation.inverse()).imag() / 1e-6;
            assert!(
                (column.fixed_rows::<3>(0) - linear).norm() < 1e-8
                    && (column.fixed_rows::<3>(3) - angular).norm() < 1e-8
            );
        }
    }
}

#[test]
fn a_base_link_cuts_the_chain() {
    let chain = Chain::from_urdf_str(URDF, "hand", Some("upper_arm")).unwrap();
    assert_eq!(chain.joints().iter().map(Joint::name).collect::<Vec<_>>(), ["elbow", "roll", "pitch"]);
    assert_eq!(chain.mid_range(), [1.3, 0.0, 0.0]);
    assert_eq!(chain.pose(&[0.0; 3]).unwrap(), Isometry3::translation(0.7, 0.0, 0.0));
}

#[test]
fn a_urdf_loads_however_it_was_saved() {
    let utf16: Vec<u8> = format!("\u{feff}{URDF}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let commented = URDF.replace("<link name=\"floor\"/>", "<!-- <xacro:arg name=\"${x}\"/> --><link name=\"floor\"/>");
    let stray = [URDF.as_bytes(), "<!-- é ".as_bytes(), b"\xe9 -->"].concat();
    for bytes in [stray, format!("\u{feff}{}", URDF.replace('\n', "\r\n")).into_bytes(), utf16, commented.into_bytes()]
    {
        assert_eq!(in_file(bytes, |path| Chain::from_urdf(path, "tool", None)).unwrap(), robot());
    }
}

#[test]
fn a_bad_urdf_is_refused_with_the_cause() {
    let load = |text: String| Chain::from_urdf_str(&text, "tool", None);
    assert_says(Chain::from_urdf_str(URDF, "toll", None), "there is no link \"toll\"; the links are floor, column,");
    let two_trees = URDF.replace("</robot>", r#"<link name="moon"/></robot>"#);
    assert_says(
        Chain::from_urdf_str(&two_trees, "hand", Some("moon")),
        r#"no joints connect the links "moon" and "hand""#,
    );
    assert_says(Chain::from_urdf_str(URDF, "floor", None), "no joint that moves");
    assert_says(load(URDF.replace("0.4 0 0", "${length} 0 0")), "line 31: this is unexpanded xacro");
    assert_says(load(URDF.replace("</robot>", "<xacro:hand/></robot>")), "unexpanded xacro");
    assert_says(load(URDF.replace("<parent link=\"floor\"/>", "<parent link=\"hand\"/>")), "the links form a cycle");
    assert_says(
        load(URDF.replace("<child link=\"left_finger\"/>", "<child link=\"hand\"/>")),
        "the links form a cycle",
    );
    assert_says(load(URDF.replace("<link name=\"wrist\"/>", "")), "the link \"wrist\", which is not defined");
    assert_says(load(URDF.replace("0 0 2", "0 0 0")), "joint \"lift\" has an axis that is zero");
    assert_says(load(URDF.replace("0.4 0 0", "nan 0 0")), "joint \"elbow\" has an origin that is not finite");
    let backwards =
        Joint::revolute("elbow", Isometry3::identity(), Vector3::z()).with_limits(RangeInclusive::new(0.0, -1.0));
    assert_says(Chain::new([backwards]), "joint \"elbow\" has the limits [0, -1]");
    assert_says(load(URDF.replacen("continuous", "revolute", 1)), "joint \"pan\" has no <limit>");
    assert_says(load(URDF.replacen("continuous", "floating", 1)), "joint \"pan\" is floating");
    assert_says(load(URDF[..URDF.find("</joint>").unwrap()].to_owned()), "the file ends inside an element");
    assert_says(load("<a>".repeat(100_000)), "nested more than 64 deep");
    assert_says(load(String::new()), "has no <robot> element");
    assert_says(
        in_file(vec![b' '; Chain::MAX_URDF_BYTES + 1], |path| Chain::from_urdf(path, "tool", None)),
        "limit of 16 MiB",
    );
    assert_says(Chain::from_urdf("missing.urdf", "tool", None), "missing.urdf: cannot be read");
}

#[test]
fn a_bad_request_is_refused_with_the_cause() {
    let (chain, target) = (robot(), Target::position([0.3, 0.0, 0.5]).unwrap());
    let start = |elbow: f64| [0.1, 0.0, 0.0, elbow, 0.0, 0.0, 0.0];
    assert_says(Solver::new().solve(&chain, &[0.0; 3], &target), "the chain has 7 joints, but 3 values were given");
    assert_says(
        Solver::new().solve(&chain, &start(-0.5), &target),
        "joint \"elbow\" is at -0.5, but must be finite and within [0, 2.6]",
    );
    assert_says(Solver::new().solve(&chain, &start(f64::NAN), &target), "joint \"elbow\" is at NaN");
    assert_says(Solver::new().with_rest_pose([0.0]).solve(&chain, &start(1.0), &target), "but 1 values");
    assert_says(
        Solver::new().with_tolerances(0.0, 1.0).solve(&chain, &start(1.0), &target),
        "`position tolerance` is 0",
    );
    assert_says(Target::position([0.0, f64::INFINITY, 0.0]), "not finite");
    assert_says(Target::pose([0.0; 3], [f64::NAN, 0.0, 0.0, 1.0]), "not finite");
    assert_says(Target::pose([0.0; 3], [0.0; 4]), "quaternion is zero");
}

#[test]
fn targets_are_read_by_column_name() {
    let read = |text: &str| in_file(text, |path| Target::read_all(path));
    assert_eq!(read("note;Z;y;x\nhome;0,5;2;1\n").unwrap(), [Target::position([1.0, 2.0, 0.5]).unwrap()]);
    assert_eq!(
        read("x,y,z,qw,qx,qy,qz\n1,2,3,2,0,0,0\n").unwrap(),
        [Target::pose([1.0, 2.0, 3.0], [0.0, 0.0, 0.0, 1.0]).unwrap()]
    );
    assert_says(read("x,y,z,qx,qy,qz\n1,2,3,0,0,0\n"), "no column called \"qw\"");
    assert_says(
        read("x,y,z,qx,qy,qz,qw\n1,2,3,0,0,0,1\n1,2,3,0,0,0,0\n"),
        "line 3, column 4 (\"qx\"): the target's quaternion is zero",
    );
    assert_says(read("x,y,z\n1,,3\n"), "line 2, column 2 (\"y\"): the cell is empty");
    assert_says(read("4,2,3\n4,5,6\n"), "has no header");
}
