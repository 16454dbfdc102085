//! Which keyframes see the same plane. Only neighbours in the graph are compared, so drift does not matter.

use std::collections::BTreeMap;

use nalgebra::{Point3, UnitQuaternion, Vector3};

use super::factors::PlaneObservation;
use super::segmentation::PlaneSegment;
use crate::geometry::{PieceId, Pose};

/// Two segments are of one plane within this angle, and this many of their standard deviations.
const MAX_ANGLE_DEG: f64 = 3.0;
const MAX_SIGMAS: f64 = 2.0;
/// A chain of segments that turns further from its mean than drift would is a curved wall.
const MAX_BEND_DEG: f64 = 15.0;
/// Fewer keyframes are tied as well by their own edges.
const MIN_OBSERVATIONS: usize = 3;

pub struct Landmark {
    pub node: usize,
    pub piece: PieceId,
    /// The root mean square distance of what was seen of it from its centre.
    pub radius_m: f64,
    pub observation_count: usize,
}

/// Adds each landmark's node to `world_from_node`. `segments` has a list for each keyframe.
pub fn associate(
    segments: Vec<Vec<PlaneSegment>>,
    edges: impl Iterator<Item = [usize; 2]>,
    pieces: &[PieceId],
    world_from_node: &mut Vec<Pose>,
) -> (Vec<Landmark>, Vec<PlaneObservation>) {
    let numbered = segments.into_iter().enumerate();
    let all: Vec<_> = numbered.flat_map(|(keyframe, own)| own.into_iter().map(move |it| (keyframe, it))).collect();
    let of_keyframe = |node: usize| all.partition_point(|it| it.0 < node)..all.partition_point(|it| it.0 <= node);
    let mut parents: Vec<usize> = (0..all.len()).collect();
    for [source, target] in edges {
        let target_from_source = world_from_node[target].inv_mul(&world_from_node[source]);
        for (a, b) in of_keyframe(source).flat_map(|a| of_keyframe(target).map(move |b| (a, b))) {
            if is_same_plane(&all[a].1, &all[b].1, &target_from_source) {
                let [a, b] = [a, b].map(|segment| root(&mut parents, segment));
                parents[a.max(b)] = a.min(b);
            }
        }
    }
    let mut groups: BTreeMap<usize, Vec<_>> = BTreeMap::new();
    all.into_iter().enumerate().for_each(|(at, seen)| groups.entry(root(&mut parents, at)).or_default().push(seen));

    let (mut landmarks, mut observations) = (Vec::new(), Vec::new());
    for group in groups.into_values().filter(|group| group.len() >= MIN_OBSERVATIONS) {
        let (landmark, (world_from_plane, radius_m)) = (world_from_node.len(), placed(&group, world_from_node));
        let bend = |(keyframe, segment): &(usize, PlaneSegment)| {
            (world_from_node[*keyframe] * segment.normal).angle(&(world_from_plane * Vector3::z()))
        };
        if group.iter().any(|seen| bend(seen) > MAX_BEND_DEG.to_radians()) {
            continue;
        }
        world_from_node.push(world_from_plane);
        landmarks.push(Landmark {
            node: landmark,
            piece: pieces[group[0].0],
            radius_m,
            observation_count: group.len(),
        });
        observations.extend(group.into_iter().map(|(keyframe, segment)| PlaneObservation {
            keyframe,
            landmark,
            segment,
        }));
    }
    (landmarks, observations)
}

/// Of a disjoint-set forest.
fn root(parents: &mut [usize], mut member: usize) -> usize {
    while parents[member] != member {
        parents[member] = parents[parents[member]];
        member = parents[member];
    }
    member
}

/// Whether they are parallel, overlap, and meet half-way between their centres.
fn is_same_plane(source: &PlaneSegment, target: &PlaneSegment, target_from_source: &Pose) -> bool {
    let normal = target_from_source * source.normal;
    let apart = (target_from_source * Point3::from(source.centre())).coords - target.centre();
    let reach_m = |segment: &PlaneSegment, along: Vector3<f64>| {
        let squares = segment.points.iter().map(|point| (point - segment.centre()).dot(&along).powi(2));
        (squares.sum::<f64>()).sqrt()
    };
    let along = apart.try_normalize(0.0).unwrap_or_default();
    normal.angle(&target.normal) < MAX_ANGLE_DEG.to_radians()
        && (apart.dot(&(normal + target.normal)) / 2.0).abs() < MAX_SIGMAS * source.sigma_m.hypot(target.sigma_m)
        && apart.norm() < reach_m(source, target_from_source.inverse_transform_vector(&along)) + reach_m(target, along)
}

/// A first estimate of a plane's node, and its radius.
fn placed(group: &[(usize, PlaneSegment)], world_from_node: &[Pose]) -> (Pose, f64) {
    let in_world = |(keyframe, segment): &(usize, PlaneSegment)| {
        segment.points.map(|point| (world_from_node[*keyframe] * Point3::from(point)).coords)
    };
    let points: Vec<_> = group.iter().flat_map(in_world).collect();
    let centre = points.iter().sum::<Vector3<f64>>() / points.len() as f64;
    let normal: Vector3<f64> =
        group.iter().map(|(keyframe, segment)| world_from_node[*keyframe] * segment.normal).sum();
    let rotation = UnitQuaternion::face_towards(&normal, &Vector3::ith(normal.iamin(), 1.0));
    let variance_m2 = points.iter().map(|point| (point - centre).norm_squared()).sum::<f64>() / points.len() as f64;
    (Pose::from_parts(centre.into(), rotation), variance_m2.sqrt())
}
