//! Reads world-from-camera poses in their several forms, and gives each the time of its frame.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use nalgebra::{Matrix3, Quaternion, Rotation3, Translation3, UnitQuaternion};

use super::lazy::Lazy;
use super::listing::{self, FolderEntry, Listing, Series};
use super::titled_table::TitledTable;
use super::{Clock, table, timeline};
use crate::files::read_text;
use crate::geometry::{Pose, StampedPose, Trajectory};

const COLUMNS: &str = "seconds tx ty tz qx qy qz qw";

/// Enough for a rotation rounded to two places, and too little for most other numbers.
const ROTATION_TOLERANCE: f64 = 0.05;

/// Poses as a file has them. None stands for `nan` or `inf`, which mark lost tracking.
enum Poses {
    /// Each with a time or a frame number.
    Stamped(Vec<(f64, Option<Pose>)>),
    /// Each with the number in its file's name.
    Named(Vec<(f64, Option<Pose>)>),
    InOrder(Vec<Option<Pose>>),
}

/// Reads a result's trajectory.txt, with its stamps as they are written.
pub(crate) fn read_own(path: &Path) -> Result<Trajectory> {
    let row = |line: &str| table::numbers::<8>(line).map(|[stamp, pose @ ..]| (stamp, pose_of_quaternion(pose)));
    Ok(trajectory(table::read_rows(path, COLUMNS, row)?))
}

/// Reads the poses in a file or a folder, for frames at `stamps_s`.
pub(super) fn read(
    path: &Path,
    clock: Clock,
    stamps_s: &Lazy<Vec<f64>>,
    warnings: &mut Vec<String>,
) -> Result<Trajectory> {
    let mut poses = if path.is_dir() {
        read_folder(path)?
    } else {
        parse(&read_text(path)?).with_context(|| format!("cannot read {}", path.display()))?
    };
    if let Poses::Stamped(poses) = &mut poses
        && clock == Clock::Seconds
    {
        drop_repeats(poses);
        warnings.extend(timeline::mend(poses, stamps_s, &listing::file_name(path)));
    }
    let unkeyed = |poses: Vec<(f64, Option<Pose>)>| poses.into_iter().map(|(_, pose)| pose).collect();
    let are_whole = |poses: &[(f64, _)]| poses.iter().all(|(key, _)| key.fract() == 0.0);
    let mut in_order = |poses: Vec<Option<Pose>>| {
        if poses.len() != stamps_s.len() {
            let (name, count, frames) = (path.display(), poses.len(), stamps_s.len());
            warnings.push(format!("{name} has {count} poses for {frames} frames; they were matched from the first on"));
        }
        trajectory(stamps_s.iter().copied().zip(poses))
    };
    let trajectory = match poses {
        Poses::InOrder(poses) => in_order(poses),
        Poses::Stamped(poses) if poses.len() > 1 && poses.iter().all(|pose| pose.0 == poses[0].0) => {
            in_order(unkeyed(poses))
        }
        Poses::Named(poses) if poses.len() == stamps_s.len() => in_order(unkeyed(poses)),
        Poses::Stamped(poses) | Poses::Named(poses) if clock == Clock::FrameNumbers && are_whole(&poses) => {
            trajectory(poses.into_iter().map(|(number, pose)| (clock.seconds(number), pose)))
        }
        Poses::Stamped(poses) if clock == Clock::FrameNumbers && poses.len() == stamps_s.len() => {
            in_order(unkeyed(poses))
        }
        Poses::Named(poses) if are_whole(&poses) => {
            trajectory(poses.into_iter().filter_map(|(index, pose)| Some((*stamps_s.get(index as usize)?, pose))))
        }
        Poses::Stamped(poses) | Poses::Named(poses) => trajectory(poses),
    };
    ensure!(
        !trajectory.poses().is_empty(),
        "{} holds no poses; give lines of `{COLUMNS}`, a .log file, or a folder of 4×4 matrices",
        path.display()
    );
    Ok(trajectory)
}

/// Rows that are pasted twice would seem to be a clock that steps back.
fn drop_repeats(poses: &mut Vec<(f64, Option<Pose>)>) {
    let mut seen = HashSet::new();
    if poses.iter().any(|(stamp, _)| *stamp != poses[0].0) {
        poses.retain(|(stamp, pose)| seen.insert((stamp.to_bits(), pose.map(|pose| pose.translation.x.to_bits()))));
    }
}

pub(super) fn trajectory(poses: impl IntoIterator<Item = (f64, Option<Pose>)>) -> Trajectory {
    let (mut known, mut lost_stamps_s) = (Vec::new(), Vec::new());
    for (stamp_s, pose) in poses.into_iter().filter(|(stamp_s, _)| stamp_s.is_finite()) {
        match pose {
            Some(world_from_camera) => known.push(StampedPose { stamp_s, world_from_camera }),
            None => lost_stamps_s.push(stamp_s),
        }
    }
    lost_stamps_s.sort_by(f64::total_cmp);
    Trajectory { lost_stamps_s, ..known.into_iter().collect() }
}

/// The same path with the y axes of both camera and world reversed, which makes left-handed poses right-handed.
pub(super) fn mirrored(mut trajectory: Trajectory) -> Trajectory {
    for StampedPose { world_from_camera: pose, .. } in &mut trajectory.poses {
        pose.translation.y *= -1.0;
        let turn = pose.rotation;
        pose.rotation = UnitQuaternion::new_unchecked(Quaternion::new(turn.w, -turn.i, turn.j, -turn.k));
    }
    trajectory
}

/// The numbered text files of a folder, preferring those that are named as poses.
fn read_folder(folder: &Path) -> Result<Poses> {
    let listing = Listing::of(folder);
    let is_text = |file: &&FolderEntry| ["txt", "csv"].contains(&file.extension());
    let all = Series::among(listing.files().filter(is_text));
    let files = all.iter().find(|series| series.pattern.contains("pose")).or(all.first());
    let files = files.map_or(&[][..], |series| &series.files);
    files.iter().map(|(number, path)| Ok((*number, read_matrix(path)?))).collect::<Result<_>>().map(Poses::Named)
}

pub(super) fn read_matrix(path: &Path) -> Result<Option<Pose>> {
    let matrix = table::matrix(&read_text(path)?);
    matrix.and_then(|matrix| pose_of_matrix(&matrix)).with_context(|| format!("cannot read {}", path.display()))
}

/// The pose of a 4×4 or 3×4 matrix, row after row, or none if it marks a missing one.
pub(super) fn pose_of_matrix(matrix: &[f64]) -> Result<Option<Pose>> {
    let &[a, b, c, x, d, e, f, y, g, h, i, z, ref last_row @ ..] = matrix else {
        bail!("it holds {} numbers, where a 4×4 matrix has 16", matrix.len());
    };
    if matrix.iter().any(|value| !value.is_finite()) || matrix.iter().all(|&value| value == 0.0) {
        return Ok(None);
    }
    let is_affine = |row: &[f64]| row.iter().zip([0.0, 0.0, 0.0, 1.0]).all(|(value, due)| (value - due).abs() < 1e-3);
    ensure!(
        last_row.is_empty() || last_row.len() == 4 && is_affine(last_row),
        "its matrix should end with the row 0 0 0 1; write it row by row, with the position in the last column"
    );
    let rotation = Matrix3::new(a, b, c, d, e, f, g, h, i);
    ensure!(
        (rotation * rotation.transpose() - Matrix3::identity()).norm() <= ROTATION_TOLERANCE
            && rotation.determinant() > 0.0,
        "its matrix scales or mirrors; give a rotation and a translation only"
    );
    let rotation = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
    Ok(Some(Pose::from_parts(Translation3::new(x, y, z), UnitQuaternion::new_normalize(rotation.into_inner()))))
}

/// The titles tell the form, or else the length of the first row.
fn parse(text: &str) -> Result<Poses> {
    if let Some(poses) = by_titles(text) {
        return poses;
    }
    let mut rows = text.lines().filter_map(|line| table::number_list(line.split(" #").next()?));
    let first_row = rows.find(|row| !row.is_empty());
    match first_row.map(|row| row.len()) {
        Some(3) => matrix_blocks(text, 1),
        Some(4) => matrix_blocks(text, 0),
        Some(12 | 16) => {
            let parse_row = |line: &str| pose_of_matrix(&table::number_list(line)?).ok();
            table::rows(text, "a rigid 4×4 or 3×4 matrix", parse_row).map(Poses::InOrder)
        }
        _ => {
            let titles = text.lines().take_while(|line| parse_tum_row(line, false).is_none()).collect::<String>();
            let titles = titles.to_lowercase().replace("q_", "q");
            let has_w_first = matches!((titles.rfind("qw"), titles.rfind("qx")), (Some(w), Some(x)) if w < x);
            let columns = format!("`{COLUMNS}`, with a unit quaternion");
            table::rows(text, &columns, |line| parse_tum_row(line, has_w_first)).map(Poses::Stamped)
        }
    }
}

/// None unless the titles name each part of a pose, and are as many as a row's fields.
fn by_titles(text: &str) -> Option<Result<Poses>> {
    let titles = TitledTable::titles_of(text);
    let column = |is_meant: &dyn Fn(&str) -> bool, axis: &str| {
        titles
            .iter()
            .position(|title| title.strip_suffix(axis).is_some_and(|rest| is_meant(rest.trim_matches(['_', '.']))))
    };
    let is_position = |rest: &str| {
        ["", "t", "p"].contains(&rest)
            || rest.starts_with("p_")
            || rest.contains("pos") && !rest.contains("orient")
            || rest.contains("transl")
    };
    let is_rotation = |rest: &str| rest.starts_with('q') || rest.contains("orient") || rest.contains("rot");
    let ([x, y, z], [qx, qy, qz, qw]) = (
        ["x", "y", "z"].map(|axis| column(&is_position, axis)),
        ["x", "y", "z", "w"].map(|axis| column(&is_rotation, axis)),
    );
    let places = [x?, y?, z?, qx?, qy?, qz?, qw?];
    let titled = |words: &[&str]| words.iter().find_map(|word| titles.iter().position(|title| title.contains(word)));
    let exactly = |word: &str| titles.iter().position(|title| title == word);
    let stamp = titled(&["stamp", "time", "seconds"])
        .or(["t", "ts", "sec", "secs"].into_iter().find_map(exactly))
        .or(titled(&["frame"]));
    let nanoseconds = titled(&["nanosec", "nsec"]).filter(|place| Some(*place) != stamp);
    // With one column over, that is the time, whatever its title.
    let stamp = stamp.or((0..8).find(|place| titles.len() == 8 && !places.contains(place)));
    let is_whole = |row: Vec<f64>| places.iter().all(|place| !row[*place].is_nan());
    text.lines().filter_map(|line| table::loose_numbers(line, titles.len())).any(is_whole).then_some(())?;

    let parse_row = |line: &str| {
        let row = table::loose_numbers(line, titles.len())?;
        let values = places.map(|place| row[place]);
        // Only the words that mark lost tracking may stand in a number's place.
        let is_lost = !values.iter().all(|value| value.is_finite());
        let is_marked = || ["nan", "inf", "1.#"].iter().any(|word| line.to_lowercase().contains(word));
        let pose = if is_lost { is_marked().then_some(None)? } else { Some(pose_of_quaternion(values)?) };
        let is_landmark = exactly("id").is_some_and(|id| row[id] < 0.0);
        Some((
            Some(stamp.map_or(0.0, |place| row[place]) + nanoseconds.map_or(0.0, |place| row[place] / 1e9))
                .filter(|stamp| !stamp.is_nan())?,
            pose,
            is_landmark,
        ))
    };
    let rows = table::rows(text, &format!("`{:.200}`, with a unit quaternion", titles.join(" ")), parse_row);
    Some(rows.map(|rows| {
        let poses = rows.into_iter().filter(|(.., is_landmark)| !is_landmark).map(|(stamp, pose, _)| (stamp, pose));
        if stamp.is_some() {
            Poses::Stamped(poses.collect())
        } else {
            Poses::InOrder(poses.map(|(_, pose)| pose).collect())
        }
    }))
}

/// Matrices of four lines, each after `heading_lines` of three numbers, as in Redwood's `.log`.
fn matrix_blocks(text: &str, heading_lines: usize) -> Result<Poses> {
    let (block_lines, count) = (heading_lines + 4, std::cell::Cell::new(0));
    let parse_row = |line: &str| {
        let width = if count.get() % block_lines < heading_lines { 3 } else { 4 };
        table::number_list(line).filter(|row| row.len() == width).inspect(|_| count.set(count.get() + 1))
    };
    let rows = table::rows(text, "the next row of a 4×4 matrix, or of its heading in a .log file", parse_row)?;
    let pose = |(index, block): (usize, &[Vec<f64>])| {
        pose_of_matrix(&block[heading_lines..].concat()).with_context(|| format!("pose {} is wrong", index + 1))
    };
    rows.chunks_exact(block_lines).enumerate().map(pose).collect::<Result<_>>().map(Poses::InOrder)
}

fn parse_tum_row(line: &str, has_w_first: bool) -> Option<(f64, Option<Pose>)> {
    let [stamp_s, values @ ..] = table::numbers::<8>(line)?;
    let [x, y, z, a, b, c, d] = values;
    if !values.iter().all(|value| value.is_finite()) {
        return Some((stamp_s, None));
    }
    Some((stamp_s, Some(pose_of_quaternion(if has_w_first { [x, y, z, b, c, d, a] } else { values })?)))
}

/// The pose `x y z qx qy qz qw`, if that is one.
pub(super) fn pose_of_quaternion([x, y, z, qx, qy, qz, qw]: [f64; 7]) -> Option<Pose> {
    let rotation = Quaternion::new(qw, qx, qy, qz);
    ((rotation.norm() - 1.0).abs() <= ROTATION_TOLERANCE && (x + y + z).is_finite())
        .then(|| Pose::from_parts(Translation3::new(x, y, z), UnitQuaternion::from_quaternion(rotation)))
}
