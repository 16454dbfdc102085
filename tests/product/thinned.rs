//! Harder versions of a TUM recording.

use std::fs;
use std::path::Path;

use plumbline::DepthImage;
use tempfile::TempDir;

/// What becomes of a depth image.
#[derive(PartialEq)]
pub enum Fate {
    Kept,
    Dropped,
    Blanked,
}

pub fn every_third(index: usize) -> Fate {
    if index.is_multiple_of(3) { Fate::Kept } else { Fate::Dropped }
}

pub fn one_second_blank(index: usize) -> Fate {
    if (200..230).contains(&index) { Fate::Blanked } else { Fate::Kept }
}

pub fn five_seconds_missing(index: usize) -> Fate {
    if (300..450).contains(&index) { Fate::Dropped } else { Fate::Kept }
}

pub fn thinned(recording: &Path, fate: fn(usize) -> Fate) -> TempDir {
    let (copy, recording) = (TempDir::new().unwrap(), recording.canonicalize().unwrap());
    DepthImage::new(640, 480).save(copy.path().join("blank.png")).unwrap();
    for name in ["groundtruth.txt", "accelerometer.txt"] {
        fs::copy(recording.join(name), copy.path().join(name)).unwrap();
    }
    for list in ["depth.txt", "rgb.txt"] {
        let text = fs::read_to_string(recording.join(list)).unwrap();
        // The header names the camera.
        let (header, rows): (Vec<_>, Vec<_>) = text.lines().partition(|line| line.starts_with('#'));
        let mut lines = header.join("\n");
        for (index, (stamp, file)) in rows.iter().filter_map(|row| row.split_once(' ')).enumerate() {
            let fate = if list == "depth.txt" { fate(index) } else { Fate::Kept };
            let name = if fate == Fate::Blanked { "blank.png".to_owned() } else { file.replace('/', "-") };
            if fate == Fate::Kept {
                let (from, to) = (recording.join(file), copy.path().join(&name));
                fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop)).unwrap();
            }
            if fate != Fate::Dropped {
                lines += &format!("\n{stamp} {name}");
            }
        }
        fs::write(copy.path().join(list), lines).unwrap();
    }
    copy
}
