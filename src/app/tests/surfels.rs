//! The map of surfels, in the window.

use super::*;

#[test]
fn the_settings_turn_a_scan_into_surfels_whose_activity_is_shown() {
    let mut window = Window::playing(270, "");
    window.harness.state_mut().preferences.in_real_time = false;
    window.wait_for("Scan complete");
    window.click("Settings");
    window.click("Fast");
    window.click("Surfels");
    window.screenshot("surfel-settings");
    window.click("Fuse again");
    window.wait_for("Scan complete");
    assert!(window.shows("surfels") && !window.shows("Planes"));
    window.press(Key::A);
    let is_drawn = |[red, _, blue, _]: [u8; 4]| red > blue.saturating_add(25);
    window.wait_until(|window| window.share_of_view(is_drawn) > 0.02);
    window.screenshot("surfels");

    window.click("Activity");
    assert!(window.shows("Inactive"));
    let is_active = |[red, _, blue, _]: [u8; 4]| blue > red.saturating_add(80);
    let is_inactive = |[red, _, blue, _]: [u8; 4]| red > 110 && (5..20).contains(&red.saturating_sub(blue));
    window.wait_until(|window| window.share_of_view(is_active) > 0.02 && window.share_of_view(is_inactive) > 0.002);
    assert!(window.scan().mesh.as_ref().unwrap().surfels.as_ref().unwrap().graph_edges_m.len() > 100);
    window.screenshot("activity");
}
