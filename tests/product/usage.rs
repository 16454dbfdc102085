//! Mistakes on the command line.

use crate::sandbox::Sandbox;

const COMMANDS: [&str; 2] = ["reconstruct", "record"];

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    sandbox.fails("recrod demo", 2, "recrod");
    for command in COMMANDS {
        sandbox.fails(&format!("{command} demo"), 2, "--out");
        for flag in ["--frames 7", "--frames 9..3", "--frames a..b", "--depth-scale -1", "--depth-scale nan", "--fast"]
        {
            sandbox.fails(&format!("{command} demo --out out {flag}"), 2, flag.split(' ').next().unwrap());
        }
        assert!(sandbox.succeeds(&format!("{command} --help")).stdout.contains("--frames"));
    }
    assert!(!sandbox.path("out").exists());
}

#[test]
fn an_input_that_cannot_be_used_exits_with_1_and_writes_nothing() {
    let sandbox = Sandbox::new();
    for command in COMMANDS {
        for (input, cause) in [
            ("nowhere", "cannot open nowhere"),
            (".", "found no recording"),
            ("small.toml", "found no recording"),
            ("demo:kitchen", "kitchen"),
            ("demo --frames 9000..", "0..480"),
            ("demo --calibration absent.yaml", "absent.yaml"),
        ] {
            sandbox.fails(&format!("{command} {input} --out out"), 1, cause);
        }
    }
    assert!(!sandbox.path("out").exists());
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    let sandbox = Sandbox::new();
    for command in COMMANDS {
        for out in ["small.toml", "small.toml/below"] {
            let printed = sandbox.fails(&format!("{command} demo --out {out}"), 1, "small.toml is not a folder");
            assert_eq!(printed.stderr.lines().count(), 1);
        }
    }
}

#[test]
fn the_benchmark_times_each_stage_and_tells_a_wrong_result() {
    let sandbox = Sandbox::new();
    let printed = sandbox.succeeds("benchmark --frames 10 --config fast").stdout;
    for words in ["Adapter ", "voxel_m = 0.02", "  preprocess ", "  integrate ", "Result      right: 10 of 10 frames"] {
        assert!(printed.contains(words), "{words} is missing from\n{printed}");
    }
    // Most of the room is then out of range.
    let wrong = sandbox.fails("benchmark --frames 5 --config fast --set sensor.max_depth_m=2", 1, "came out wrong");
    assert!(wrong.stdout.contains("Result      WRONG"));
}
