//! Lists, poses, calibrations and settings as editors, spreadsheets and other systems save them.

use std::fs;

use super::clip::{self, Clip, put};
use super::{files_below, refusal};
use crate::sandbox::Sandbox;

type Variant = fn(&str) -> Vec<u8>;

/// These suit any text.
const ENCODINGS: [Variant; 4] = [
    |text| text.replace('\n', "\r\n").into(),
    |text| format!("\u{FEFF}{text}").into(),
    |text| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    |text| format!("\n{}", text.trim_end().replace('\n', " \n\n")).into(),
];
const TABLES: [Variant; 5] = [
    |text| text.replace(' ', "\t").into(),
    |text| text.replace(' ', ",").into(),
    |text| text.replace(' ', ";").replace('.', ",").replace(",png", ".png").replace("/100,", "/100.").into(),
    |text| text.replace('/', "\\").into(),
    |text| format!("Kitchen, second try\n{text}").into(),
];

#[test]
fn every_way_of_saving_a_recording_reads_the_same() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    let root = sandbox.path("我的 房间");
    for folder in clip.write_all(&root).map(|name| root.join(name)).iter().filter(|path| path.is_dir()) {
        let (texts, images): (Vec<_>, Vec<_>) =
            files_below(folder).into_iter().partition(|path| fs::read_to_string(path).is_ok());
        for image in images {
            put(image.parent().unwrap(), &format!("._{}", image.file_name().unwrap().display()), [0, 5, 22, 7]);
            put(image.parent().unwrap(), ".DS_Store", [0; 9]);
            fs::rename(&image, image.with_extension(image.extension().unwrap().to_ascii_uppercase())).unwrap();
        }
        let clean: Vec<_> = texts.iter().map(|path| (path, fs::read_to_string(path).unwrap())).collect();
        let had_poses = super::open(folder).recorded_poses().is_some();
        for (index, variant) in ENCODINGS.iter().chain(&TABLES).enumerate() {
            for (path, text) in &clean {
                let applies = index < ENCODINGS.len() || !text.contains([':', '=']);
                fs::write(path, if applies { variant(text) } else { text.clone().into() }).unwrap();
            }
            assert_eq!(clip.assert_read_from(folder), [""; 0], "variant {index} of {}", folder.display());
            assert_eq!(super::open(folder).recorded_poses().is_some(), had_poses, "variant {index}");
        }
    }
}

#[test]
fn settings_are_read_however_they_were_saved() {
    let sandbox = Sandbox::new();
    let load = || plumbline::Settings::load(Some(&sandbox.path("settings.toml")), &[]).unwrap();
    let expected = plumbline::Settings::load(None, &["volume.voxel_m=0.05".into()]).unwrap();
    for variant in ENCODINGS {
        sandbox.write("settings.toml", variant("[volume]\nvoxel_m =\t0.05\n"));
        assert!(load() == expected);
    }
}

#[test]
fn a_title_row_tells_where_the_quaternion_has_its_w() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    clip.write_tum(&sandbox.path("room"));
    let reorder = |row: &Vec<String>| [&row[..4], &row[7..], &row[4..7]].concat().join(",") + "\n";
    let rows: String = sandbox.rows("room/groundtruth.txt").iter().map(reorder).collect();
    sandbox.write("room/groundtruth.txt", format!("time,x,y,z,qw,qx,qy,qz\n{rows}"));
    assert_eq!(clip.assert_read_from(sandbox.path("room")), [""; 0]);
}

#[test]
fn what_is_ambiguous_is_refused_with_its_file_and_line() {
    let sandbox = Sandbox::new();
    let clip = Clip::tiny(&sandbox);
    clip.write_open3d(&sandbox.path("room"));
    for matrix in ["40 0 24\n0 40\n0 0 1\n", "40,0,24\n0,40,5,18\n0,0,1", "40 0 24\n0 4O 18\n0 0 1"] {
        sandbox.write("room/intrinsics.txt", matrix);
        let message = refusal(sandbox.path("room"));
        assert!(message.contains("intrinsics.txt") && message.contains("line 2"), "{message}");
    }
    sandbox.write("room/intrinsics.txt", clip.matrix_3x3());
    let transposed = clip::lines(clip.poses[0].unwrap().to_matrix().as_slice(), 4);
    for (log, cause) in
        [(clip.log().replacen("0 0 0 1\n", "", 1), "line 5"), (format!("0 0 1\n{transposed}"), "row by row")]
    {
        sandbox.write("room/trajectory.log", log);
        let input = super::open(sandbox.path("room"));
        assert!(input.recorded_poses().is_none() && super::warns_of(&input, cause), "{:?}", input.warnings());
    }
}
