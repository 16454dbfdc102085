//! Scans over ROS. The scenarios need `PLUMBLINE_ROS_PYTHON` to name a Python that has rospy, and Debian's rosmaster.

use crate::sandbox::Sandbox;

#[cfg(not(feature = "ros"))]
#[test]
fn a_build_without_ros_says_how_to_get_it() {
    let sandbox = Sandbox::new();
    sandbox.fails("reconstruct ros://127.0.0.1 --out scan", 1, "--features ros");
    sandbox.fails("publish demo --to ros://127.0.0.1", 1, "--features ros");
}

#[test]
fn a_wrong_address_is_explained() {
    let sandbox = Sandbox::new();
    sandbox.fails("info ros://127.0.0.1:port", 1, "ros://HOST:PORT");
    sandbox.fails("publish demo --to 127.0.0.1:11311", 2, "ros://HOST:PORT");
    sandbox.fails("info ros2://233", 1, "ros2://DOMAIN");
}

/// None of these gets as far as a socket.
#[cfg(feature = "ros2")]
#[test]
fn a_variable_of_ros_2_that_is_not_understood_is_refused() {
    let sandbox = Sandbox::new();
    let range = "ROS_AUTOMATIC_DISCOVERY_RANGE";
    for (name, value) in [("ROS_DOMAIN_ID", "seven"), ("ROS_LOCALHOST_ONLY", "true"), (range, "OFF"), (range, "LOCAL")]
    {
        // Were it let through, the missing calibration would still stop it.
        let output = sandbox.command("info ros2:// --calibration absent.yaml").env(name, value).output().unwrap();
        assert!(crate::sandbox::Printed::expecting(1, output).stderr.contains(name), "{name}={value}");
    }
}

/// The script puts itself in a network namespace with loopback alone, or fails.
#[cfg(all(feature = "ros2", target_os = "linux"))]
mod among_cyclone_dds {
    use std::process::Command;

    use super::Sandbox;
    use crate::needs;

    fn play(scenario: &str) {
        let (sandbox, mut command) =
            (Sandbox::new(), Command::new(needs::path_in("PLUMBLINE_READERS").join("bin/python")));
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/link/dds_scenarios.py");
        command.args(["-B", script, env!("CARGO_BIN_EXE_plumbline"), scenario]).current_dir(sandbox.path(""));
        assert!(command.status().unwrap().success());
    }

    #[test]
    #[ignore = "needs PLUMBLINE_READERS"]
    fn a_robot_is_scanned_through_faults_and_then_localised() {
        play("robot");
    }

    #[test]
    #[ignore = "needs PLUMBLINE_READERS"]
    fn publish_is_read_by_cyclone_and_by_a_scan() {
        play("publish");
    }
}

#[cfg(all(feature = "ros", feature = "window", target_os = "linux"))]
mod among_ros {
    use std::net::TcpListener;
    use std::process::Command;

    use super::Sandbox;
    use crate::desktop::Desktop;
    use crate::needs;

    fn play(scenario: &str) {
        let python = needs::path_in("PLUMBLINE_ROS_PYTHON");
        let (sandbox, mut command) = (Sandbox::new(), Command::new(python));
        sandbox.write("slow.toml", include_str!("slow.toml"));
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/link/scenarios.py");
        command.args(["-B", script, env!("CARGO_BIN_EXE_plumbline"), scenario]).current_dir(sandbox.path(""));
        assert!(command.status().unwrap().success());
    }

    macro_rules! scenarios {
        ($($name:ident),*) => {$(
            #[test]
            #[ignore = "needs PLUMBLINE_ROS_PYTHON"]
            fn $name() {
                play(stringify!($name));
            }
        )*};
    }

    scenarios!(
        rospy_plays_frames_and_hears_poses,
        rospy_decodes_what_publish_sends,
        the_calibration_survives_the_link,
        the_scan_outlives_the_link_either_side_and_the_master,
        a_scan_of_some_frames_ends_though_the_sender_dropped_a_few,
        a_slow_link_drops_whole_frames_and_builds_no_queue
    );

    #[test]
    fn both_windows_can_be_closed_while_they_wait() {
        // A master that never answers.
        let (sandbox, master) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let (desktop, address) = (Desktop::start(&sandbox.path("")), master.local_addr().unwrap());
        for (command, code) in [("", 0), ("publish demo:small.toml --preview --to", 1)] {
            let mut window = desktop.open(sandbox.command(&format!("{command} ros://{address}")));
            window.wait_for("Waiting");
            window.press("ctrl+q");
            window.wait_until("its end", |window| window.program.0.try_wait().unwrap().is_some());
            assert_eq!(window.program.0.wait().unwrap().code(), Some(code));
        }
    }
}
