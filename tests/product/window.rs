//! `plumbline [INPUT]`

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::desktop::Desktop;
use crate::reconstruct::Scan;
use crate::sandbox::{Printed, Sandbox};

#[test]
fn with_no_display_it_names_reconstruct() {
    let sandbox = Sandbox::new();
    for arguments in ["", "demo"] {
        let mut command = sandbox.command(arguments);
        let output = command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET").output();
        let message = Printed::expecting(1, output.unwrap()).stderr;
        assert!(message.contains("no display") && message.contains("plumbline reconstruct"), "{message}");
    }
}

#[test]
fn a_recording_opened_and_exported_by_key_gives_what_reconstruct_gives() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..30 --out room");
    sandbox.succeeds("reconstruct room --voxel 0.02 --out plain");
    let desktop = Desktop::start(&sandbox.path(""));
    let mut window = desktop.open(sandbox.command("--voxel 0.02"));

    window.open_dialog("ctrl+l");
    desktop.xdotool(&["type", "room"]);
    window.press("Return");
    window.wait_for("room - Finished");
    window.press("3");
    window.wait_until("the mesh", |_| desktop.vivid_pixels() > 400);
    window.export(&sandbox.path("Scans/room"));

    let [ours, plain] = ["Scans/room", "plain"].map(|folder| Scan::read(&sandbox, folder));
    ours.assert_follows(&plain.trajectory, 1e-3);
    assert!(
        plain.triangle_count > 10_000
            && ours.triangle_count.abs_diff(plain.triangle_count) < plain.triangle_count / 100
    );

    window.press("ctrl+q");
    window.wait_until("its end", |window| window.program.0.try_wait().unwrap().is_some());
    assert!(window.program.0.wait().unwrap().success());
    let remembered = fs::read_to_string(sandbox.path(".local/share/plumbline/app.ron")).unwrap();
    assert!(["/room", "Normals", "inner_size"].iter().all(|text| remembered.contains(text)), "{remembered}");
}

#[test]
fn the_system_dialog_picks_what_to_open() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("record demo:small.toml --frames ..3 --out picked");
    // With no portal on the desktop, the dialog is zenity's. This one answers as a person would.
    sandbox.write("zenity", "#!/bin/sh\necho \"$HOME/picked\"\n");
    fs::set_permissions(sandbox.path("zenity"), fs::Permissions::from_mode(0o755)).unwrap();
    let (desktop, mut command) = (Desktop::start(&sandbox.path("")), sandbox.command(""));
    command.env("PATH", sandbox.path(""));
    let mut window = desktop.open(command);
    window.press("ctrl+o");
    window.wait_for("picked - Finished");
}

#[test]
fn an_input_on_the_command_line_plays_at_once_and_outlasts_resizing() {
    let sandbox = Sandbox::new();
    let desktop = Desktop::start(&sandbox.path(""));
    let mut window = desktop.open(sandbox.command("demo:small.toml --frames ..60 --voxel 0.02"));
    window.wait_until("the scan", |window| window.is("Scanning") || window.is("Finished"));
    for size in [["900", "600"], ["1280", "720"]].iter().cycle().take(20) {
        window.xdotool("windowsize", &["--sync", size[0], size[1]]);
    }
    window.wait_for("Finished");
}
