//! The bags of ROS 1 and ROS 2 as recordings.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::archive;
use super::imu::{Accelerometer, Gyroscope};
use super::index::{self, FrameRef, ImageRef, RecordingIndex};
use crate::files::binary::SharedFile;
use crate::formats::ros::camera::{calibration, colour_topic, depth_topic};
use crate::formats::ros::chunk::ChunkCache;
use crate::formats::ros::message::Message;
use crate::formats::ros::topics::{ImageMessage, ImageTopic, Topics};
use crate::formats::ros::{bag, mcap, orbbec, realsense, sqlite};
use crate::formats::{Clock, pose_file};
use crate::geometry::Trajectory;

pub(super) fn open_bag(path: &Path) -> Result<RecordingIndex> {
    open("ROS 1 bag", &[path.into()], |path, topics| bag::scan(&SharedFile::open(path)?, topics))
}

pub(super) fn open_mcap(parts: &[PathBuf]) -> Result<RecordingIndex> {
    open("MCAP file", parts, |path, topics| mcap::scan(&SharedFile::open(path)?, topics))
}

pub(super) fn open_db3(parts: &[PathBuf]) -> Result<RecordingIndex> {
    open("ROS 2 .db3 bag", parts, sqlite::scan)
}

fn open(format: &str, parts: &[PathBuf], scan: fn(&Path, &mut Topics) -> Result<bool>) -> Result<RecordingIndex> {
    let (mut topics, mut warnings, mut unpacked) = (Topics::default(), Vec::new(), Vec::new());
    for path in parts {
        let plain = archive::unpack_zstd(path)?;
        let is_whole = match scan(plain.as_ref().map_or(path, |(file, _)| file), &mut topics) {
            // An interrupted recording's last part may have nothing in it.
            Err(_) if !topics.is_empty() => false,
            is_whole => is_whole?,
        };
        if !is_whole || plain.as_ref().is_some_and(|(_, archive)| archive.is_partial) {
            warnings.push(index::cut_short(path));
        }
        unpacked.extend(plain.map(|(_, archive)| archive.folder));
    }
    let depth = depth_topic(&topics).with_context(|| {
        let names: Vec<_> =
            topics.images.values().map(|topic| format!("{} ({})", topic.name, topic.encoding)).collect();
        let state = if warnings.is_empty() { "it has" } else { "it is cut short or damaged, and has" };
        format!("{state} no depth images among the image topics [{}]; record 16UC1 or 32FC1 depth", names.join(", "))
    })?;
    orbbec::check_is_depth(&topics)?;
    let colour = colour_topic(&topics, depth);
    if topics.damaged_count > 0 {
        warnings.push(format!("left out {} damaged image messages", topics.damaged_count));
    }
    let (mut frame_refs, clock) = frame_refs(depth, colour, &mut warnings);
    let [gyroscope, accelerometer] = add_imu(&topics, depth, &mut frame_refs);
    let (odometry, odometer) = odometry(&topics, depth, &frame_refs).unzip();
    let sensor = calibration(&topics, depth, colour, &mut warnings);
    let maker = realsense::stream(depth).map(|_| "RealSense ").or(orbbec::is_stream(depth).then_some("Orbbec "));
    let format = format!("{}{format}", maker.unwrap_or_default());
    let mut contents =
        RecordingIndex { warnings, unpacked, odometry, ..RecordingIndex::new(&format, frame_refs, clock, sensor) };
    let aids = [("Gyroscope", gyroscope), ("Gravity", accelerometer), ("Odometry", odometer)];
    contents.facts.extend(aids.into_iter().filter_map(|(heading, name)| Some((heading, name?.into()))));

    let used: Vec<_> = [depth].into_iter().chain(colour).map(|topic| topic.name.as_str()).collect();
    let unused: Vec<_> = topics.images.keys().map(String::as_str).filter(|name| !used.contains(name)).collect();
    contents.facts.push(("Topics", used.join(" and ")));
    contents.facts.extend((!unused.is_empty()).then(|| ("Not used", unused.join(", "))));
    if let Some((name, poses)) = topics.poses.iter().max_by_key(|(_, poses)| poses.len()) {
        contents.set_poses(pose_file::trajectory(poses.iter().copied()), name);
    }
    Ok(contents)
}

/// Takes the first gyroscope and the first accelerometer that `tf` places on the camera, and returns their topics.
fn add_imu<'a>(topics: &'a Topics, depth: &ImageTopic, frame_refs: &mut [FrameRef]) -> [Option<&'a str>; 2] {
    // RealSense's own recorder gives every stream one frame's name, which says nothing of where it is.
    let are_placed = realsense::stream(depth).is_none() && !orbbec::is_stream(depth);
    let [(gyroscope, rates), (accelerometer, forces)] = [0, 1].map(|part| {
        let mut all = topics.imus.iter().filter(|(_, imu)| are_placed && !imu.frame.is_empty());
        let first = all.find_map(|(name, imu)| {
            imu.readings.iter().find(|(_, both)| both[part].norm() > 0.0)?;
            topics.transforms.target_from_source(&depth.frame, &imu.frame)?;
            // The camera may be on a head that turns.
            let readings = imu.readings.iter().filter_map(move |(stamp_s, both)| {
                Some((*stamp_s, topics.transforms.between(&depth.frame, &imu.frame, Some(*stamp_s))? * both[part]))
            });
            Some((name.as_str(), readings))
        });
        let (name, readings) = first.unzip();
        (name, readings.into_iter().flatten())
    });
    index::add_imu(frame_refs, &Accelerometer::new(forces), &Gyroscope::new(rates));
    [gyroscope, accelerometer]
}

/// The camera's pose at each frame by the robot's own reckoning, and what gave it.
fn odometry<'a>(topics: &'a Topics, depth: &'a ImageTopic, frame_refs: &[FrameRef]) -> Option<(Trajectory, &'a str)> {
    let at_frames = frame_refs.iter().map(|frame_ref| frame_ref.depth.stamp_s);
    let found: Vec<_> = at_frames.map(|stamp_s| (stamp_s, topics.transforms.odometry(&depth.frame, stamp_s))).collect();
    let (_, source) = found.iter().find_map(|(_, pose)| *pose)?;
    Some((pose_file::trajectory(found.iter().map(|(stamp_s, pose)| (*stamp_s, pose.map(|(pose, _)| pose)))), source))
}

/// Frames go by the times in their headers. Where those are absent or on two clocks, they go by when they arrived.
fn frame_refs(depth: &ImageTopic, colour: Option<&ImageTopic>, warnings: &mut Vec<String>) -> (Vec<FrameRef>, Clock) {
    let messages = Arc::new(ChunkCache::default());
    let attempt = |stamp_s: fn(usize, &ImageMessage) -> f64| {
        let mut notes = Vec::new();
        let image_refs = |topic: &ImageTopic| {
            let image_ref = |(index, message)| image_ref(topic, index, stamp_s(index, message), &messages);
            topic.messages.iter().enumerate().map(image_ref).collect()
        };
        let (mut depths, mut colours) = (image_refs(depth), colour.map(image_refs).unwrap_or_default());
        let colour_name = colour.map_or("", |colour| &colour.name);
        index::put_both_in_order((&mut depths, &depth.name), (&mut colours, colour_name), &mut notes);
        (FrameRef::pair_by_time(depths, &colours, &mut notes), notes)
    };
    let is_timed = |frame_refs: &[FrameRef]| 2 * frame_refs.len() > depth.messages.len();
    let is_paired =
        |frame_refs: &[FrameRef]| colour.is_none() || frame_refs.iter().any(|frame_ref| frame_ref.colour.is_some());
    let mut timed = vec![attempt(|_, message| message.stamp_s), attempt(|_, message| message.received_s)];
    timed.retain(|(frame_refs, _)| is_timed(frame_refs));
    timed.sort_by_key(|(frame_refs, _)| !is_paired(frame_refs));
    let clock = if timed.is_empty() { Clock::FrameNumbers } else { Clock::Seconds };
    let numbered = || attempt(|index, _| Clock::FrameNumbers.seconds(index as f64));
    let (frame_refs, notes) = timed.into_iter().next().unwrap_or_else(numbered);
    warnings.extend(notes);
    (frame_refs, clock)
}

fn image_ref(topic: &ImageTopic, index: usize, stamp_s: f64, messages: &Arc<ChunkCache>) -> ImageRef {
    let (messages, place) = (Arc::clone(messages), topic.messages[index].place.clone());
    let ImageTopic { wire, is_compressed, .. } = *topic;
    ImageRef::new(stamp_s, format!("message {index} of {}", topic.name), move || {
        Message::new(&messages.read(&place)?, wire)?.pixels(is_compressed)
    })
}
