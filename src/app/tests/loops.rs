//! Loops, a lost camera and the finishing pass, in the window.

use super::*;

#[test]
fn a_lost_camera_is_shown_a_view_to_return_to_and_the_finished_scan_its_loop() {
    // The lens is covered while the camera turns far from all that it has seen, until it has come round again.
    let mut window = Window::playing(usize::MAX, "covered_s = [[3, 7]]").hand_held();
    window.harness.state_mut().preferences.in_real_time = false;
    window.wait_for("View to return to");
    assert!(window.shows("Go back"));
    window.screenshot("go-back");
    window.wait_for("Scan complete");
    assert_eq!(window.scan().stretches.len(), 2);

    let mut window = Window::playing(usize::MAX, "");
    window.wait_for("Refining the poses");
    window.screenshot("finishing");
    window.wait_for("Scan complete");
    assert!(!window.scan().loops.is_empty());
    window.press(Key::T);
    window.screenshot("loops");
}
