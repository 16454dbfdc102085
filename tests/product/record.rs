//! `plumbline record`

use crate::sandbox::Sandbox;

#[test]
fn a_recording_of_a_recording_has_the_same_images() {
    let sandbox = Sandbox::new();
    assert!(sandbox.succeeds("record demo:small.toml --frames 3..8 --out first").stdout.contains("5 frames"));
    assert!(!sandbox.succeeds("record first --out second").stderr.contains("warning"));
    for list in ["depth.txt", "rgb.txt", "groundtruth.txt", "accelerometer.txt"] {
        let rows = sandbox.rows(&format!("second/{list}"));
        assert_eq!((rows.len(), rows[0][0].as_str()), (5, "0.100000"), "{list}");
    }
    for images in ["depth", "rgb"] {
        let [first, second] = ["first", "second"].map(|name| sandbox.snapshot(&format!("{name}/{images}")));
        assert!(first.len() == 5 && first.values().eq(second.values()));
    }
}

#[test]
fn a_recording_is_replaced_only_when_asked() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..3 --out room");
    sandbox.write("room/notes.txt", "mine");
    let before = sandbox.snapshot("room");
    sandbox.fails("record demo --out room", 1, "--overwrite");
    sandbox.fails("record room --out ./room/ --overwrite", 1, "the input itself");
    sandbox.fails("record absent --out room --overwrite", 1, "absent");
    assert!(sandbox.snapshot("room") == before);

    sandbox.succeeds("record demo:small.toml --frames 5..7 --out room --overwrite");
    assert_eq!((sandbox.rows("room/depth.txt").len(), sandbox.snapshot("room/depth").len()), (2, 2));
    assert_eq!(sandbox.rows("room/notes.txt"), [["mine"]]);
}

#[cfg(unix)]
#[test]
fn a_recording_that_is_killed_replays_to_its_last_whole_frame() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..40 --out source");
    assert_eq!(sandbox.signal_at_frame("record source --out cut", "source", 20, "KILL").status.code(), None);
    let frame_count = sandbox.rows("cut/depth.txt").len();
    assert!((1..=20).contains(&frame_count));
    let replay = sandbox.succeeds("record cut --out replayed");
    assert!(replay.stdout.contains(&format!(" {frame_count} frames")) && !replay.stderr.contains("warning"));
}

#[test]
fn the_scene_in_the_manual_plays() {
    let manual = include_str!("../../docs/simulator.md");
    let sandbox = Sandbox::new();
    sandbox.write("corridor.toml", manual.split("```").nth(1).unwrap().strip_prefix("toml").unwrap());
    sandbox.succeeds("record demo:corridor.toml --frames 88.. --out corridor");
    assert_eq!(sandbox.rows("corridor/depth.txt").len(), 2);
}
