//! What a robot navigates by, as ROS 2 messages in the frame `map`.

use nalgebra::Matrix6;

use crate::estimation::{Covariance, transformed};
use crate::geometry::{ColouredPoint, GroundMap, Pose, SpaceState};
use crate::ros::{MAP_FRAME, MessageWriter, WireFormat};

/// `PointField`'s number for the type.
const FLOAT32: u8 = 7;
const POINT_BYTES: u32 = 16;

/// `covariance` is of a twist in the body's frame. ROS wants it along and about the map's axes.
pub(crate) fn pose_with_covariance(stamp_s: f64, map_from_body: &Pose, covariance: &Covariance) -> MessageWriter {
    let turned: Matrix6<f64> = transformed(covariance, &Pose::from_parts(Default::default(), map_from_body.rotation));
    WireFormat::Cdr.stamped(0, stamp_s, MAP_FRAME).pose(map_from_body).f64s(turned.symmetric_part().as_slice())
}

pub(crate) fn occupancy_grid(stamp_s: f64, map: &GroundMap) -> MessageWriter {
    let value = |state: &SpaceState| match state {
        SpaceState::Free => 0,
        SpaceState::Occupied => 100,
        SpaceState::Unknown => (-1_i8).cast_unsigned(),
    };
    let sized = WireFormat::Cdr
        .stamped(0, stamp_s, MAP_FRAME)
        .time(stamp_s)
        .f32(map.cell_m as f32)
        .u32(map.size[0])
        .u32(map.size[1]);
    sized.pose(&map.origin_m.into()).counted(map.cells.iter().map(value).collect::<Vec<u8>>())
}

/// With the colour packed into a float, as RViz and PCL expect.
pub(crate) fn point_cloud(stamp_s: f64, points: &[ColouredPoint]) -> MessageWriter {
    let (names, count) = (["x", "y", "z", "rgb"], points.len() as u32);
    let start = WireFormat::Cdr.stamped(0, stamp_s, MAP_FRAME).u32(1).u32(count).u32(names.len() as u32);
    let fields = (0..).zip(names).fold(start, |out, (at, name)| out.string(name).u32(4 * at).bytes(&[FLOAT32]).u32(1));
    let packed = |ColouredPoint { position_m, colour: [red, green, blue] }: &ColouredPoint| {
        let [x, y, z] = <[f32; 3]>::from(*position_m).map(f32::to_le_bytes);
        [x, y, z, [*blue, *green, *red, 0]]
    };
    let data: Vec<_> = points.iter().flat_map(packed).collect();
    let (is_big_endian, is_dense) = ([0], [1]);
    fields.bytes(&is_big_endian).u32(POINT_BYTES).u32(POINT_BYTES * count).counted(data.as_flattened()).bytes(&is_dense)
}
