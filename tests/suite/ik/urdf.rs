//! Robots as people really have them.

use burn_vaflow::ik::nalgebra::{Quaternion, UnitQuaternion};
use burn_vaflow::ik::{Chain, IkError, Joint, Outcome, Solver};

use super::{URDF, assert_says, posture, robot};

fn changed(from: &str, to: &str, tip: &str) -> Result<Chain, IkError> {
    assert!(URDF.contains(from), "{from}");
    Chain::from_urdf_str(&URDF.replace(from, to), tip, None)
}

fn names(chain: &Chain) -> Vec<&str> {
    chain.joints().iter().map(Joint::name).collect()
}

#[test]
fn nothing_outside_the_kinematics_matters() {
    let in_link = [
        "<visual><material name=\"m\"><texture/></material></visual>",
        "<collision><geometry><mesh scale=\"1\"><drake:declare_convex/></mesh></geometry></collision>",
        "<visual/><collision/><visual/><inertial><mass value=\"heavy\"/><origin xyz=\"${x}\"/></inertial>",
        "<visual><material name=oak></visual></material> R&D <!-- a -- b ---> <xacro:box/>",
    ];
    let in_robot = [
        "<material/><gazebo><joint name=\"elbow\" type=\"ball\"/><link/></gazebo>",
        "<transmission><joint name=\"elbow\"><hardwareInterface/></joint></transmission><xacro:property name=\"a\"/>",
    ];
    let in_link = in_link.map(|part| ("<link name=\"hand\"/>", format!("<link name=\"hand\">{part}</link>")));
    let in_robot = in_robot.map(|part| ("<link name=\"hand\"/>", format!("{part}<link name=\"hand\"/>")));
    let others = [
        (" effort=\"1\" velocity=\"1\"", ""),
        ("effort=\"1\"", "effort=\"${strong}\""),
        ("<axis xyz=\"0 1 0\"/>", "<dynamics damping=x/><axis xyz=\" 0\t+1. 0e0\n\"/><safety_controller/>"),
        ("<robot name=\"arm\">", "<robot>"),
        ("</robot>", "</robot>\n</robot> <!-- cut off"),
        ("name=\"grip\" type=\"prismatic\"", "name=\"grip\" type=\"gearbox\""),
    ];
    for (from, to) in in_link.into_iter().chain(in_robot).chain(others.map(|(from, to)| (from, to.to_owned()))) {
        assert_eq!(changed(from, &to, "tool").unwrap(), robot(), "{to}");
    }
}

#[test]
fn a_fault_in_the_kinematics_is_named_with_a_cure_that_fits() {
    let says = |from: &str, to: &str, cause: &str| assert_says(changed(from, to, "tool"), cause);
    says("0.4 0 0", "0.4, 0, 0", "line 31: `xyz` of <origin> is \"0.4, 0, 0\", but must be 3 numbers");
    says("<origin xyz=\"0.4 0 0\"/>", "<origin xyz=\"0.4 0 0\">", "line 31: <origin> is never closed");
    says("<origin xyz=\"0.4 0 0\"/>", "<xacro:insert_block name=\"origin\"/>", "line 31: this is unexpanded xacro");
    says("<link name=\"hand\"/>", "<material><link name=\"hand\"/>", "line 12: <material> is never closed");
    says("<parent link=\"floor\"/>", "", "joint \"lift\" has no <parent>");
    says("rpy=", "quat_xyzw=\"0 0 0 1\" rpy=", "has both `rpy` and `quat_xyzw`");
    says("\"pan\" type=\"continuous\"", "\"pan\" type=\"planar\"", "choose \"turret\" as the base link");
    says("\"twist\" type=\"continuous\"", "\"twist\" type=\"floating\"", "no joint below it moves");
    let unlimited =
        changed("\"pan\" type=\"continuous\"", "\"pan\" type=\"prismatic\"", "tool").unwrap_err().to_string();
    assert!(unlimited.contains("has no <limit>") && !unlimited.contains("continuous"), "{unlimited}");
}

#[test]
fn odd_limits_load_with_a_note() {
    let cases = [
        ("lower=\"0\" upper=\"0\"", 0.0..=0.0, "joint \"elbow\" cannot move"),
        ("lower=\"1\" upper=\"-1\"", f64::NEG_INFINITY..=f64::INFINITY, "taken to mean no limits"),
    ];
    for (limits, expected, note) in cases {
        let chain = changed("lower=\"0\" upper=\"2.6\"", limits, "tool").unwrap();
        assert_eq!(chain.joints()[3].limits(), expected);
        assert!(matches!(chain.notes(), [only] if only.contains(note)), "{:?}", chain.notes());
    }
    assert!(robot().notes().is_empty());
}

#[test]
fn a_quaternion_near_a_right_angle_of_pitch_is_kept_as_it_is() {
    let chain =
        changed("rpy=\"1.5707963267948966 0 1.5707963267948966\"", "quat_xyzw=\"0 0.706 0 0.708212\"", "tool").unwrap();
    let expected = UnitQuaternion::from_quaternion(Quaternion::new(0.708212, 0.0, 0.706, 0.0));
    assert!((chain.pose(&[0.0; 7]).unwrap().rotation.coords - expected.coords).norm() < 1e-15);
}

const ROLL: &str = "<origin xyz=\"0.3 0 0\"/>";

fn mimicking(mimic: &str) -> Result<Chain, IkError> {
    changed(ROLL, &format!("{ROLL}<mimic {mimic}/>"), "tool")
}

#[test]
fn a_mimic_joint_follows_a_joint_before_it_or_after_it() {
    for (driver, place) in [("shoulder", 2), ("twist", 4)] {
        let chain = mimicking(&format!("joint=\"{driver}\" multiplier=\"-2\" offset=\"0.5\"")).unwrap();
        assert_eq!((names(&chain).len(), names(&chain)[place]), (6, driver));
        // The roll's own limits are ±3.
        assert_eq!(chain.joints()[place].limits(), -1.25..=1.75);
        for values in (0..10).map(|index| posture(&chain, index)) {
            let named = |name: &str| names(&chain).iter().position(|other| *other == name).map(|index| values[index]);
            let all: Vec<f64> =
                names(&robot()).into_iter().map(|name| named(name).unwrap_or(0.5 - 2.0 * values[place])).collect();
            assert_eq!(chain.frames(&values).unwrap(), robot().frames(&all).unwrap());

            let target = chain.pose(&values).unwrap().try_into().unwrap();
            let solution = Solver::new().with_restarts(100, 0).solve(&chain, &chain.mid_range(), &target).unwrap();
            assert_eq!(solution.outcome, Outcome::Solved);
        }
    }
}

#[test]
fn a_finger_follows_the_other_finger_even_through_a_second_mimic() {
    let finger = Chain::from_urdf_str(URDF, "right_finger", Some("tool")).unwrap();
    assert_eq!((names(&finger), finger.pose(&[0.03]).unwrap().translation.x), (vec!["grip"], 0.03));

    // The mirror's limits do not fit this direction, as in many grippers' files.
    let text =
        URDF.replace("<mimic joint=\"grip\"/>", "<mimic joint=\"grip\" multiplier=\"-2\" offset=\"-1\"/>").replace(
            "<child link=\"left_finger\"/>",
            "<child link=\"left_finger\"/><mimic joint=\"lift\" multiplier=\"3\" offset=\"0.25\"/>",
        );
    let finger = Chain::from_urdf_str(&text, "right_finger", Some("tool")).unwrap();
    assert_eq!((names(&finger), finger.joints()[0].limits()), (vec!["lift"], 0.0..=0.3));
    assert_eq!(finger.pose(&[0.25]).unwrap().translation.x, -3.0);
}

#[test]
fn a_mimic_of_nothing_moves_on_its_own_and_a_circle_is_refused() {
    let chain = mimicking("joint=\"rol\"").unwrap();
    assert!(
        names(&chain) == names(&robot()) && chain.notes()[0].contains("mimics \"rol\", which is not a moving joint")
    );
    assert_says(mimicking("joint=\"roll\""), "go round in a circle");
    assert_says(mimicking("joint=\"pan\" multiplier=\"nan\""), "not finite");
}

#[test]
fn two_links_or_two_joints_of_one_name_are_refused_even_off_the_chain() {
    let joint =
        |child: &str| format!(r#"<joint name="j" type="continuous"><parent link="a"/><child link="{child}"/></joint>"#);
    let robot = |more: &str| {
        format!("<robot>\n<link name=\"a\"/><link name=\"b\"/><link name=\"c\"/>\n{}\n{more}</robot>", joint("b"))
    };
    assert!(Chain::from_urdf_str(&robot(""), "b", None).is_ok());
    for (more, cause) in [
        (joint("c"), "line 4: a second joint is called \"j\", after that on line 3"),
        ("<link name=\"c\"/>".to_owned(), "line 4: a second link is called \"c\", after that on line 2"),
    ] {
        let error = Chain::from_urdf_str(&robot(&more), "b", None).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
