//! From outlines to rooms, each with its own floor, ceiling and openings.

use nalgebra::Vector3;

use super::elevation::Elevation;
use super::facets::Facet;
use super::free_space::FreeSpace;
use super::visibility::VisibilityMaps;
use super::{closed_doors, faces, level, openings, outline, walls};
use crate::geometry::{Plane, Pose, Room, Spot, Wall};

/// A smaller ring is the inside of a cupboard.
const MIN_ROOM_M2: f64 = 0.8;
/// Further than this from every closed room, the camera has left them, and is not just in a doorway.
const DOORWAY_M: f64 = 0.3;
const MIN_WALL_M: f64 = 0.1;

/// All are squared up. `facets` are those of `all` that a person has left.
pub fn find(facets: &[Facet], all: &[Facet], visibility: &VisibilityMaps, path: &[Pose]) -> Vec<Room> {
    let free = FreeSpace::new(visibility, path);
    let faces: Vec<_> = faces::find(facets).iter().filter_map(|face| free.unsurpassed(face)).collect();
    let mut rooms = sort_out(outline::trace(walls::walls_among(&faces, facets), &free), path);
    for index in 0..rooms.len() {
        let holds = |spot_m: &Spot| match &rooms[index] {
            room if room.is_closed => room.contains(spot_m),
            _ => !rooms.iter().any(|room| room.contains(spot_m)),
        };
        let level_facets = all.iter().filter(|facet| facet.normal.z.abs() > 0.8);
        let within: Vec<_> = level_facets.filter(|facet| holds(&facet.centre_m.xy())).collect();
        let room = &mut rooms[index];
        room.floor = level::floor(&within);
        room.ceiling_m = level::ceiling_m(&within, &room.floor);
        let with_openings = |wall: &Wall| with_openings(wall, room, all, visibility, path);
        let trimmed = |wall: Wall| match without_overhang(&wall) {
            Some(shorter) => (shorter.length_m() > MIN_WALL_M).then(|| with_openings(&shorter)),
            None => Some(wall),
        };
        room.walls = room.walls.iter().map(with_openings).filter_map(trimmed).collect();
    }
    rooms.retain(|room| !room.walls.is_empty());
    rooms
}

fn sort_out(outlines: Vec<Vec<Wall>>, path: &[Pose]) -> Vec<Room> {
    let floor = Plane { normal: Vector3::z(), offset_m: 0.0 };
    let (mut rings, open): (Vec<_>, Vec<_>) =
        outlines.into_iter().partition(|walls| walls.iter().all(|wall| wall.has_corner == [true; 2]));
    rings.sort_by(|a, b| Wall::enclosed_m2(b).total_cmp(&Wall::enclosed_m2(a)));
    let (mut rooms, mut loose) = (Vec::<Room>::new(), Vec::new());
    for walls in rings {
        let area_m2 = Wall::enclosed_m2(&walls);
        match rooms.iter_mut().find(|room| walls.iter().all(|wall| room.contains(&wall.ends_m[0]))) {
            Some(room) if area_m2 < 0.0 => room.walls.extend(walls),
            None if area_m2 < 0.0 => loose.extend(walls),
            None if area_m2 >= MIN_ROOM_M2 => {
                rooms.push(Room { name: String::new(), walls, is_closed: true, floor, ceiling_m: None })
            }
            _ => {}
        }
    }
    loose.extend(open.into_iter().flatten());
    loose.retain(|wall| !rooms.iter().any(|room| room.contains(&wall.at(wall.length_m() / 2.0, 0.02))));
    // What was only glimpsed through a door is not drawn.
    let is_outside =
        |spot_m: Spot| rooms.iter().all(|room| !room.contains(&spot_m) && room.clearance_m(&spot_m) > DOORWAY_M);
    if !loose.is_empty() && (rooms.is_empty() || path.iter().any(|pose| is_outside(pose.translation.vector.xy()))) {
        rooms.push(Room { name: String::new(), walls: loose, is_closed: false, floor, ceiling_m: None });
    }
    rooms
}

fn with_openings(wall: &Wall, room: &Room, facets: &[Facet], visibility: &VisibilityMaps, path: &[Pose]) -> Wall {
    let elevation = Elevation::of(wall, room, facets, visibility, path);
    let mut openings = openings::find(&elevation, wall.length_m());
    openings.extend(closed_doors::find(&elevation, &openings));
    Wall { openings, unseen_m: elevation.unseen_m(), ..wall.clone() }
}

/// Where a wall is open to the floor up to its loose end, only a beam was seen, and no door. None if it has no such end.
fn without_overhang(wall: &Wall) -> Option<Wall> {
    let (length_m, mut shorter) = (wall.length_m(), wall.clone());
    for opening in wall.openings.iter().filter(|opening| opening.is_door() && !opening.is_shut) {
        for (end, end_m) in [0.0, length_m].into_iter().enumerate() {
            if !wall.has_corner[end] && (opening.along_m[end] - end_m).abs() < MIN_WALL_M {
                shorter.ends_m[end] = wall.at(opening.along_m[1 - end], 0.0);
            }
        }
    }
    if (shorter.ends_m[1] - shorter.ends_m[0]).dot(&wall.direction()) < 0.0 {
        shorter.ends_m[1] = shorter.ends_m[0];
    }
    (shorter.ends_m != wall.ends_m).then_some(shorter)
}
