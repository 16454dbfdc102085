//! Posed images, as pycolmap and a reader of nerfstudio's conventions find them.

use std::fs;

use super::readers::Readers;
use crate::sandbox::Sandbox;

#[test]
#[ignore = "needs PLUMBLINE_READERS"]
fn the_cloud_lands_where_the_images_show_it_and_an_export_replaces_only_its_own() {
    let (readers, sandbox) = (Readers::find(), Sandbox::new());
    sandbox.write_scene("lagging.toml", "colour_offset_m = 0.05\ncolour_lag_s = 0.02");
    sandbox.succeeds("reconstruct demo:lagging.toml --frames 50..110 --poses recorded --out scan");
    sandbox.succeeds("export scan --to set/transforms.json");
    let found = readers.run("read_dataset.py", [sandbox.path("set")]);
    println!("{found}");
    let figure = |key: &str| found[key].as_f64().unwrap();
    assert!(figure("images") >= 4.0 && figure("points") > 20_000.0 && figure("unmasked_share") > 0.9);
    assert!(
        figure("worst_shift_px") <= 1.0 && figure("track_error_px") < 0.05 && figure("json_against_colmap_px") < 0.05
    );
    assert!(figure("depth_error_m") < 0.01);

    sandbox.write("set/images/mine.jpg", "mine");
    sandbox.succeeds("reconstruct demo:lagging.toml --frames 50..55 --poses recorded --out scan");
    sandbox.succeeds("export scan --to set/transforms.json");
    assert_eq!(
        Vec::from_iter(sandbox.snapshot("set/images").into_keys()),
        ["set/images/00001.jpg", "set/images/mine.jpg"]
    );
    fs::remove_file(sandbox.path("set/transforms.json")).unwrap();
    let before = sandbox.snapshot("set");
    sandbox.fails("export scan --to set/transforms.json", 1, "--overwrite");
    assert!(before == sandbox.snapshot("set"));

    sandbox.write("map.pgm", "P5\n1 1\n255\n ");
    sandbox.fails("export scan --to map.yaml", 1, "map.pgm is there already");
    sandbox.fails("export scan --to map.yaml --heights 1,0.5", 2, "a lower and a higher");
}
