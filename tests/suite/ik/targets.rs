//! The ways in which a table gives a pose.

use burn_vaflow::ik::nalgebra::UnitQuaternion;
use burn_vaflow::ik::{IkError, Target, TargetFile};

use super::{assert_says, in_file};

fn read(text: &str) -> Result<TargetFile, IkError> {
    in_file(text, |path| TargetFile::read(path))
}

#[test]
fn the_usual_spellings_of_a_quaternion_give_the_same_pose() {
    let expected = [Target::pose([1.0, 2.0, 3.0], [0.1, 0.5, 0.7, -0.5]).unwrap()];
    let scalar_last = [
        "x,y,z,q_x,q_y,q_z,q_w",
        "X,Y,Z,QuatX,QuatY,QuatZ,QuatW",
        "px,py,pz,ox,oy,oz,ow",
        "tx,ty,tz,rx,ry,rz,rw",
        "x (m),y (m),z (m),qx,qy,qz,w",
        "tool_pos_x,tool_pos_y,tool_pos_z,tool_rot_x,tool_rot_y,tool_rot_z,tool_rot_w",
        "pose.position.x,pose.position.y,pose.position.z,pose.orientation.x,pose.orientation.y,pose.orientation.z,pose.orientation.w",
    ];
    for header in scalar_last {
        assert_eq!(read(&format!("{header}\n1,2,3,0.1,0.5,0.7,-0.5\n")).unwrap().targets, expected, "{header}");
    }
    for header in ["q0,q1,q2,q3", "w,i,j,k", "quaternion_w,quaternion_x,quaternion_y,quaternion_z"] {
        assert_eq!(read(&format!("x,y,z,{header}\n1,2,3,-0.5,0.1,0.5,0.7\n")).unwrap().targets, expected, "{header}");
    }
}

#[test]
fn roll_pitch_and_yaw_are_urdfs_in_radians_or_in_declared_degrees() {
    let turn = UnitQuaternion::from_euler_angles(90f64.to_radians(), 0.0, -45f64.to_radians());
    let expected = [Target::pose([1.0, 2.0, 3.0], turn.coords.into()).unwrap()];
    let radians = format!("x,y,z,Yaw,Pitch,Roll\n1,2,3,{},0,{}\n", -45f64.to_radians(), 90f64.to_radians());
    for text in [&radians[..], "x,y,z,roll_deg,pitch [°],yaw (degrees)\n1,2,3,90,0,-45\n"] {
        assert_eq!(read(text).unwrap().targets, expected, "{text}");
    }
    assert_says(
        read("x,y,z,roll,pitch,yaw\n1,2,3,90,0,-45\n"),
        "line 2, column 4 (\"roll\"): 90 is more than a full turn",
    );
}

#[test]
fn an_orientation_that_cannot_be_read_is_never_dropped() {
    for header in [
        "rx,ry,rz,t",
        "A,B,C,t",
        "q1,q2,q3,q4",
        "euler_x,euler_y,euler_z,t",
        "rot_x,rot_y,rot_z,t",
        "r11,r12,r21,r22",
        "rpy_r,rpy_p,rpy_y,t",
        "quat0,quat1,quat2,quat3",
    ] {
        assert_says(read(&format!("x,y,z,{header}\n1,2,3,0,0,0,1\n")), "look like an orientation");
    }
    assert_says(read("x,y,z,yaw\n1,2,3,1\n"), "no column called \"roll\"");
    assert_says(read("x,y,z,qx,qy,qz,qw,quat_w\n1,2,3,0,0,0,1,1\n"), "several columns for qw: qw, quat_w");
}

#[test]
fn it_says_which_columns_it_used() {
    let said = |text: &str| read(text).unwrap().to_string();
    assert_eq!(
        said("time,x,y,z,q1,q2,q3,q4\n0,1,2,3,1,1,1,1\n"),
        "position from x, y, z; no orientation; not used: time, q1, q2, q3, q4"
    );
    assert_eq!(
        said("x,y,z,qw,qx,qy,qz,yaw\n1,2,3,1,0,0,0,0\n"),
        "position from x, y, z; orientation from qx, qy, qz, qw as the quaternion x, y, z, w; not used: yaw"
    );
}

#[test]
fn a_closing_total_is_named_and_is_no_target() {
    let file = read("name,x,y,z\na,1,2,3\nb,2,3,4\nTotal,3,5,7\n").unwrap();
    assert_eq!(file.targets.len(), 2);
    assert!(file.to_string().ends_with("the row \"Total\" on line 4 is no target"), "{file}");
}
