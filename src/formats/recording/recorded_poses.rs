//! Finds the poses that were published with a recording.

use std::path::PathBuf;

use super::index::{self, RecordingIndex};
use crate::formats::listing::{self, FolderEntry, Listing};
use crate::formats::pose_file;

/// Adds the poses that lie in a recording's folder, under any of their usual names.
pub(super) fn add_poses(folder: &Listing, contents: &mut RecordingIndex) {
    let is_log = |file: &&FolderEntry| file.extension() == "log" && file.mentions(&["traj", "pose", &folder.name()]);
    let is_list = |file: &&FolderEntry| {
        ["groundtruth.txt", "gt_pose.txt", "gt_poses.txt", "poses.txt", "pose.txt", "traj.txt"]
            .contains(&file.name.as_str())
            || file.name.ends_with(".gt.freiburg")
            || file.name.ends_with("-traj.txt")
    };
    let prior =
        || folder.files().find(|file| file.name == "pose_prior.txt").inspect(|_| contents.are_poses_a_prior = true);
    let named = (folder.files().find(is_list).or_else(prior))
        .or_else(|| folder.folders().find(|inner| ["pose", "poses"].contains(&inner.name.as_str())))
        .or_else(|| folder.files().find(is_log));
    let is_of_one_frame =
        |file: &FolderEntry| file.name.ends_with("pose.txt") && file.name.contains(|c: char| c.is_ascii_digit());
    let beside_images = || folder.files().any(is_of_one_frame).then(|| folder.path.clone());
    let of_open3d = || Some(folder.path.join("scene/trajectory.log")).filter(|path| path.exists());
    let (clock, stamps_s, warnings) = (contents.clock, contents.stamps_s(), &mut contents.warnings);
    let read = |path: PathBuf, warnings: &mut Vec<String>| {
        let source = if path == folder.path { "files beside the images".into() } else { listing::file_name(&path) };
        pose_file::read(&path, clock, &stamps_s, warnings).map(|poses| (poses, source))
    };
    let poses = match named.map(|entry| entry.path.clone()).or_else(beside_images).or_else(of_open3d) {
        Some(path) => index::or_warn(read(path, warnings), warnings),
        // Any other .log may be a program's output, so its faults are not worth a warning.
        None => (folder.files().filter(|file| file.extension() == "log"))
            .find_map(|file| read(file.path.clone(), warnings).ok()),
    };
    if let Some((poses, source)) = poses {
        contents.set_poses(poses, &source);
    }
}
