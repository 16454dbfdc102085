//! `tf`'s tree of frames, and the odometry that moves it.

use std::collections::{BTreeMap, HashMap, VecDeque};

use anyhow::Result;

use super::message::{Message, MessageHeader};
use crate::geometry::{Pose, scale_motion};
use crate::ros::{MAP_FRAME, STATIC_TF_TOPIC};

/// More links than any robot has between a camera and its root. It ends a walk round a loop.
const MAX_FRAME_DEPTH: usize = 32;
const MAX_LINKS: usize = 4096;
/// Wheels are read ten times a second or more.
const MAX_GAP_S: f64 = 0.25;
/// An image may come before the reading that follows it.
const MAX_AHEAD_S: f64 = 0.1;
/// A larger step back is a clock that has started again.
const MAX_DISORDER_S: f64 = 1.0;
/// Of a live link: ten seconds at 200 Hz.
const LIVE_READINGS: usize = 2000;
/// A simulator's or a tracking system's poses must not reach the tracker.
const TRUTH_WORDS: [&str; 5] = ["truth", "/gt", "mocap", "vicon", "optitrack"];

#[derive(Default)]
pub struct TransformTree {
    /// By the child's frame.
    links: HashMap<String, FrameLink>,
    /// By topic, each with its child's frame.
    odometries: BTreeMap<String, (String, FrameLink)>,
    /// Whether only the latest readings are wanted.
    pub is_live: bool,
}

struct FrameLink {
    parent: String,
    /// Parent-from-child, as are the readings.
    first: Pose,
    /// In order of time. Of a run of equal ones, only its ends are kept.
    readings: VecDeque<(f64, Pose)>,
    has_moved: bool,
}

/// REP 105's frame that drifts and never jumps, with any robot's prefix.
fn is_odometry_frame(frame: &str) -> bool {
    frame.contains("odom") && !TRUTH_WORDS.iter().any(|word| frame.contains(word))
}

impl TransformTree {
    /// Takes a `TFMessage`. The latest static transform holds for all time.
    pub fn add_transforms(&mut self, topic: &str, message: &mut Message) -> Result<()> {
        for _ in 0..message.u32()? {
            let (MessageHeader { stamp_s, frame: parent }, child, pose) = message.transform()?;
            if let Some(pose) = pose.filter(|_| self.links.len() < MAX_LINKS || self.links.contains_key(&child)) {
                let link = self.links.entry(child).or_insert_with(|| FrameLink::new(&parent, pose));
                match topic.ends_with(STATIC_TF_TOPIC) {
                    true => *link = FrameLink::new(&parent, pose),
                    false => link.add(&parent, stamp_s, pose, self.is_live),
                }
            }
        }
        Ok(())
    }

    /// Takes an `Odometry`.
    pub fn add_odometry(&mut self, topic: &str, message: &mut Message) -> Result<()> {
        let (MessageHeader { stamp_s, frame: parent }, child, pose) = message.transform()?;
        let is_truth = TRUTH_WORDS.iter().any(|word| topic.to_lowercase().contains(word));
        if let Some(pose) = pose.filter(|_| is_odometry_frame(&parent) && !is_truth) {
            let (_, link) =
                self.odometries.entry(topic.into()).or_insert_with(|| (child, FrameLink::new(&parent, pose)));
            link.add(&parent, stamp_s, pose, self.is_live);
        }
        Ok(())
    }

    /// The transform between two frames of one rigid body.
    pub fn target_from_source(&self, target: &str, source: &str) -> Option<Pose> {
        self.between(target, source, None)
    }

    /// At a moment, or else as each link was first given.
    pub fn between(&self, target: &str, source: &str, stamp_s: Option<f64>) -> Option<Pose> {
        self.ancestors(source, stamp_s).find_map(|(shared, shared_from_source)| {
            let (_, shared_from_target) = self.ancestors(target, stamp_s).find(|(frame, _)| *frame == shared)?;
            Some(shared_from_target.inv_mul(&shared_from_source))
        })
    }

    /// The top of a frame's tree.
    pub fn root<'a>(&'a self, frame: &'a str) -> &'a str {
        self.ancestors(frame, None).last().map_or(frame, |(root, _)| root)
    }

    /// Whether another node has put the frame's tree on a map.
    pub fn is_on_map(&self, frame: &str) -> bool {
        self.ancestors(frame, None).any(|(ancestor, _)| ancestor == MAP_FRAME)
    }

    /// A frame's pose by odometry, and what gave it. `tf` comes first, since it has the robot's best estimate.
    /// One that has never moved is a stand-in, as on a rig that is carried.
    pub fn odometry<'a>(&'a self, frame: &'a str, stamp_s: f64) -> Option<(Pose, &'a str)> {
        let mut links = self.ancestors(frame, None).filter_map(|(frame, _)| self.links.get(frame));
        if let Some(link) = links.find(|link| link.has_moved && is_odometry_frame(&link.parent)) {
            return Some((self.between(&link.parent, frame, Some(stamp_s))?, "tf"));
        }
        let mut joined = self
            .odometries
            .iter()
            .filter(|(_, (child, link))| link.has_moved && self.between(child, frame, None).is_some());
        let (topic, (child, link)) = joined.next()?;
        Some((link.at(stamp_s)? * self.between(child, frame, Some(stamp_s))?, topic))
    }

    /// From the frame itself upwards, each with its transform from that. It ends at a link that has no reading then.
    fn ancestors<'a>(&'a self, frame: &'a str, stamp_s: Option<f64>) -> impl Iterator<Item = (&'a str, Pose)> {
        let step = move |(frame, pose): &(&str, Pose)| {
            let link = self.links.get(*frame)?;
            Some((link.parent.as_str(), stamp_s.map_or(Some(link.first), |stamp_s| link.at(stamp_s))? * pose))
        };
        std::iter::successors(Some((frame, Pose::identity())), step).take(MAX_FRAME_DEPTH)
    }
}

impl FrameLink {
    fn new(parent: &str, first: Pose) -> Self {
        Self { parent: parent.into(), first, readings: VecDeque::new(), has_moved: false }
    }

    fn add(&mut self, parent: &str, stamp_s: f64, pose: Pose, is_live: bool) {
        let step_s = self.readings.back().map_or(f64::MAX, |(last_s, _)| stamp_s - last_s);
        if parent != self.parent || (-MAX_DISORDER_S..=0.0).contains(&step_s) {
            return;
        }
        if step_s < 0.0 {
            self.readings.clear();
        }
        if self.readings.iter().rev().take(2).filter(|(_, last)| *last == pose).count() == 2 {
            self.readings.pop_back();
        } else if is_live && self.readings.len() == LIVE_READINGS {
            self.readings.pop_front();
        }
        self.readings.push_back((stamp_s, pose));
        self.has_moved |= pose != self.first;
    }

    fn at(&self, stamp_s: f64) -> Option<Pose> {
        if !self.has_moved {
            return Some(self.first);
        }
        let next = self.readings.partition_point(|(at_s, _)| *at_s < stamp_s).min(self.readings.len() - 1).max(1);
        let (before_s, before) = *self.readings.get(next - 1)?;
        let Some(&(after_s, after)) = self.readings.get(next) else { return (before_s == stamp_s).then_some(before) };
        let is_known = (before_s..after_s + MAX_AHEAD_S).contains(&stamp_s)
            && (after_s - before_s <= MAX_GAP_S || before == after);
        is_known.then(|| before * scale_motion(&before.inv_mul(&after), (stamp_s - before_s) / (after_s - before_s)))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;

    fn link(parent: &str, readings: impl IntoIterator<Item = (f64, Pose)>) -> FrameLink {
        let mut readings = readings.into_iter().peekable();
        let mut link = FrameLink::new(parent, readings.peek().unwrap().1);
        readings.for_each(|(stamp_s, pose)| link.add(parent, stamp_s, pose, false));
        link
    }

    #[test]
    fn odometry_is_followed_up_to_its_own_frame_and_no_further() {
        let drive = |time_s: f64| Pose::new(Vector3::z() * time_s, Vector3::z() * time_s);
        let driven = |parent| {
            link(parent, (0..20).chain(40..50).map(|tick| f64::from(tick) / 10.0).map(|at_s| (at_s, drive(at_s))))
        };
        let mount = Pose::new(Vector3::new(0.2, 0.0, 0.5), Vector3::new(0.0, 1.0, 0.3));
        let tree = |links: Vec<(&str, FrameLink)>| {
            let all = links.into_iter().chain([("camera", link("base_link", [(0.0, mount)]))]);
            TransformTree { links: all.map(|(child, link)| (child.into(), link)).collect(), ..Default::default() }
        };
        let by_tf = tree(vec![("base_link", driven("odom")), ("odom", driven("map"))]);
        let mut by_topic = tree(vec![]);
        by_topic.odometries.insert("/odom".into(), ("base_link".into(), driven("odom")));
        for (tree, source) in [(&by_tf, "tf"), (&by_topic, "/odom")] {
            for stamp_s in [0.0, 0.33, 1.9, 4.95] {
                let (pose, name) = tree.odometry("camera", stamp_s).unwrap();
                assert!((pose.to_matrix() - (drive(stamp_s) * mount).to_matrix()).norm() < 1e-9 && name == source);
            }
            assert!([-0.1, 3.0, 5.1].iter().all(|stamp_s| tree.odometry("camera", *stamp_s).is_none()));
        }
        assert!(by_tf.is_on_map("camera") && by_topic.root("camera") == "base_link");
        let on_earth = tree(vec![("base_link", driven("map")), ("map", link("earth", [(0.0, mount)]))]);
        assert!(on_earth.is_on_map("camera"));
        let carried = tree(vec![("base_link", link("odom", [(0.0, mount), (0.1, mount)]))]);
        assert!(carried.odometry("camera", 0.05).is_none() && carried.between("odom", "camera", Some(9.0)).is_some());
        // As in TUM's bags, whose tf has the ground truth.
        assert!(tree(vec![("base_link", driven("world"))]).odometry("camera", 1.0).is_none());
    }
}
