//! Rooms built straight as meshes, for the layouts that no scene has. Whole scans are tested in `slam`.

use std::f64::consts::TAU;

use anyhow::Result;
use nalgebra::{Point3, Vector3};

use super::*;
use crate::geometry::{Camera, FloorPlan, LengthUnit, Mesh, Plane, Pose, Spot, StampedPose, Wall};

const HEIGHT_M: f64 = 2.5;
const TILE_M: f64 = 0.05;
const CAMERA: Camera = Camera::pinhole([640, 480], [570.0, 570.0, 319.5, 239.5]);
const OBLONG: [[f64; 2]; 4] = [[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]];

#[derive(Default)]
struct Model {
    mesh: Mesh,
    path: Vec<Pose>,
}

impl Model {
    /// A parallelogram that faces along `u × v`.
    fn sheet(&mut self, origin_m: Vector3<f64>, u_m: Vector3<f64>, v_m: Vector3<f64>) {
        let [columns, rows] = [u_m, v_m].map(|side_m| (side_m.norm() / TILE_M).round().max(1.0) as u32);
        let first = self.mesh.positions_m.len() as u32;
        for (row, column) in (0..=rows).flat_map(|row| (0..=columns).map(move |column| (row, column))) {
            let at_m = origin_m + u_m * f64::from(column) / f64::from(columns) + v_m * f64::from(row) / f64::from(rows);
            self.mesh.positions_m.push(at_m.cast().into());
            self.mesh.colours.push([200, 150, 100]);
            if row < rows && column < columns {
                let (at, above) = (first + row * (columns + 1) + column, first + (row + 1) * (columns + 1) + column);
                self.mesh.triangles.extend([[at, at + 1, above + 1], [at, above + 1, above]]);
            }
        }
    }

    /// Free space is on the left of each.
    fn walls(mut self, corners_m: &[[f64; 2]], height_m: f64) -> Self {
        for (from_m, to_m) in corners_m.iter().zip(corners_m.iter().cycle().skip(1)) {
            let [from_m, to_m] = [from_m, to_m].map(|at_m| Spot::from(*at_m).push(0.0));
            self.sheet(from_m, Vector3::z() * height_m, to_m - from_m);
        }
        self
    }

    fn floor_and_ceiling(mut self, [x_m, y_m]: [f64; 2]) -> Self {
        self.sheet(Vector3::zeros(), Vector3::x() * x_m, Vector3::y() * y_m);
        self.sheet(Vector3::z() * HEIGHT_M, Vector3::y() * y_m, Vector3::x() * x_m);
        self
    }

    fn room() -> Self {
        Self::default().floor_and_ceiling([4.0, 3.0]).walls(&OBLONG, HEIGHT_M).turning_at([2.0, 1.5])
    }

    fn block(self, [x0, y0]: [f64; 2], [x1, y1]: [f64; 2], height_m: f64) -> Self {
        self.walls(&[[x0, y0], [x0, y1], [x1, y1], [x1, y0]], height_m)
    }

    fn without(mut self, low_m: [f32; 3], high_m: [f32; 3]) -> Self {
        let (Mesh { positions_m, triangles, .. }, low_m, high_m) = (&mut self.mesh, low_m.into(), high_m.into());
        triangles.retain(|triangle| {
            let centre_m =
                triangle.iter().map(|&at| Vector3::from(positions_m[at as usize])).sum::<Vector3<f32>>() / 3.0;
            !(centre_m > low_m && centre_m < high_m)
        });
        self
    }

    fn turning_at(mut self, [x, y]: [f64; 2]) -> Self {
        for (step, rise) in [-0.6, 0.0, 0.5].into_iter().flat_map(|rise| (0..24).map(move |step| (step, rise))) {
            let (eye, angle) = (Point3::new(x, y, 1.4), f64::from(step) / 24.0 * TAU);
            self.path.push(Pose::face_towards(
                &eye,
                &(eye + Vector3::new(angle.cos(), angle.sin(), rise)),
                &-Vector3::z(),
            ));
        }
        self
    }

    fn moved(mut self, motion: Pose) -> Self {
        self.mesh.positions_m.iter_mut().for_each(|at_m| *at_m = (motion.cast() * Point3::from(*at_m)).into());
        self.path.iter_mut().for_each(|pose| *pose = motion * *pose);
        self
    }

    fn layout(&self) -> Result<RoomLayout> {
        let stamped = self.path.iter().map(|&world_from_camera| StampedPose { stamp_s: 0.0, world_from_camera });
        RoomLayout::of(&self.mesh, Viewpoints { trajectory: &stamped.collect(), camera: &CAMERA, max_depth_m: 4.0 })
    }

    fn plan(&self) -> FloorPlan {
        self.layout().unwrap().floor_plan().unwrap().clone()
    }
}

#[track_caller]
fn assert_lengths(walls: &[Wall], sorted_m: &[f64], tolerance_m: f64) {
    let mut found_m: Vec<_> = walls.iter().map(Wall::length_m).collect();
    found_m.sort_by(f64::total_cmp);
    let agree = found_m.iter().zip(sorted_m).all(|(found_m, true_m)| (found_m - true_m).abs() < tolerance_m);
    assert!(agree && found_m.len() == sorted_m.len(), "{found_m:.3?} is not {sorted_m:?}");
}

#[test]
fn a_room_is_squared_up_from_any_heading_and_from_a_world_with_y_up() {
    for turn in [Vector3::new(0.1, -0.15, 0.6), Vector3::new(0.0, 0.0, TAU / 8.0), Vector3::new(-1.5, 0.2, 0.2)] {
        let world_from_room = Pose::new(Vector3::new(3.0, -7.0, 1.0), turn);
        let layout = Model::room().moved(world_from_room).layout().unwrap();
        let square_from_room = layout.square_from_world * world_from_room;
        assert!((square_from_room * Vector3::z() - Vector3::z()).norm() < 1e-3, "{turn}");
        assert!(square_from_room.translation.z.abs() < 1e-3 && (square_from_room * Vector3::x()).amax() > 1.0 - 1e-6);
        assert_eq!(layout.plan.summary(LengthUnit::M), "Floor area 12.00 m², ceiling 2.50 m");
    }
}

#[test]
fn slanted_walls_keep_their_angle() {
    let corners_m = [[0.0, 0.0], [4.0, 0.0], [4.0, 2.2], [3.4, 3.0], [0.4, 3.0]];
    let plan = Model::default().floor_and_ceiling([4.0, 3.0]).walls(&corners_m, HEIGHT_M).turning_at([2.0, 1.5]).plan();
    assert_lengths(&plan.rooms[0].walls, &[1.0, 2.2, 3.0, 0.4_f64.hypot(3.0), 4.0], 0.005);
}

#[test]
fn a_wardrobe_is_no_wall_but_a_chimney_breast_and_a_pillar_are() {
    let wardrobe = Model::room().without([-1.0, 2.4, -1.0], [3.0, 4.0, 2.2]).block([0.0, 2.4], [3.0, 3.0], 2.0);
    let plan =
        wardrobe.without([-1.0, 2.99, -1.0], [3.1, 4.0, 2.2]).without([-1.0, 2.4, -1.0], [0.01, 4.0, 2.2]).plan();
    assert_lengths(&plan.rooms[0].walls, &[3.0, 3.0, 4.0, 4.0], 0.005);

    let corners_m = [[0.0, 0.0], [1.0, 0.0], [1.0, 0.45], [2.5, 0.45], [2.5, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]];
    let model = Model::default().floor_and_ceiling([4.0, 3.0]).walls(&corners_m, HEIGHT_M).turning_at([2.0, 1.5]);
    let plan = model.block([2.8, 1.5], [3.2, 1.9], HEIGHT_M).plan();
    assert_lengths(&plan.rooms[0].walls, &[0.4, 0.4, 0.4, 0.4, 0.45, 0.45, 1.0, 1.5, 1.5, 3.0, 3.0, 4.0], 0.005);
    assert!((plan.rooms[0].area_m2() - (12.0 - 1.5 * 0.45 - 0.16)).abs() < 0.01);
}

#[test]
fn the_report_and_the_floor_plan_agree_on_what_is_a_wall() {
    // The wardrobe's front is larger than the strip of wall that shows above it.
    let room = || {
        let mut model = Model::room().without([-1.0, 2.4, -1.0], [9.0, 4.0, 2.2]);
        model.sheet(Vector3::new(4.0, 2.4, 0.0), Vector3::z() * 2.0, Vector3::x() * -4.0);
        model
    };
    let planes = [(Vector3::z(), 0.0), (Vector3::y(), 0.0), (-Vector3::y(), -2.4), (-Vector3::y(), -3.0)];
    let planes = planes.map(|(normal, offset_m)| Plane { normal, offset_m });
    let wall_places_m = |model: Model| {
        let walls = Surfaces::of(&planes, &model.mesh)
            .describe()
            .into_iter()
            .filter(|surface| surface.kind == SurfaceKind::Wall);
        walls.map(|wall| (wall.offset_m * wall.normal[1]).round()).collect::<Vec<_>>()
    };
    assert_eq!(wall_places_m(room()), [0.0, 3.0]);
    assert_lengths(&room().plan().rooms[0].walls, &[3.0, 3.0, 4.0, 4.0], 0.005);

    let low = room().without([-1.0, -1.0, 1.2], [9.0; 3]);
    assert!(low.layout().unwrap().floor_plan().is_err() && wall_places_m(low).is_empty());

    let without_floor = Model::room().without([-1.0; 3], [9.0, 9.0, 1.3]);
    assert_eq!(wall_places_m(without_floor).len(), 2);
}

#[test]
fn a_doorway_parts_two_rooms_even_in_a_corner_and_without_a_lintel() {
    let beyond_m = [[4.1, 0.0], [7.0, 0.0], [7.0, 3.0], [4.1, 3.0]];
    let model = Model::default().floor_and_ceiling([7.0, 3.0]).walls(&OBLONG, HEIGHT_M).walls(&beyond_m, HEIGHT_M);
    let plan =
        model.without([3.99, 0.01, 0.01], [4.11, 0.9, 2.49]).turning_at([2.0, 1.5]).turning_at([6.0, 1.5]).plan();
    assert_eq!(plan.summary(LengthUnit::M), "Floor area 20.70 m² in 2 rooms");
    for room in &plan.rooms {
        let openings: Vec<_> = room.walls.iter().flat_map(|wall| &wall.openings).collect();
        assert!(
            matches!(openings[..], [door] if door.is_door() && (door.width_m() - 0.9).abs() < 0.04),
            "{openings:?}"
        );
    }
}

#[test]
fn partitions_that_cross_make_four_rooms() {
    let mut model = Model::default().floor_and_ceiling([6.1, 5.1]);
    for [x, y] in [[0.0, 0.0], [3.1, 0.0], [0.0, 2.6], [3.1, 2.6]] {
        model = model
            .walls(&[[x, y], [x + 3.0, y], [x + 3.0, y + 2.5], [x, y + 2.5]], HEIGHT_M)
            .turning_at([x + 1.5, y + 1.2]);
    }
    let plan = model.without([2.9, 0.8, 0.01], [3.2, 1.6, 2.0]).plan();
    assert_eq!(plan.summary(LengthUnit::M), "Floor area 30.00 m² in 4 rooms");
    plan.rooms.iter().for_each(|room| assert_lengths(&room.walls, &[2.5, 2.5, 3.0, 3.0], 0.005));
}

#[test]
fn a_partly_scanned_room_has_no_area_and_nothing_is_made_up_beyond_it() {
    let mut model =
        Model::room().without([2.5, -1.0, -1.0], [9.0, 9.0, 9.0]).without([1.0, 1.0, -1.0], [1.4, 1.4, 1.0]);
    model.path.retain(|pose| (pose * Vector3::z()).x < -0.5);
    let layout = model.layout().unwrap();
    assert_eq!(layout.plan.summary(LengthUnit::M), "Floor area unknown, as the walls close no room; ceiling 2.50 m");
    let walls = &layout.plan.rooms[0].walls;
    assert_lengths(walls, &[2.5, 2.5, 3.0], 0.03);
    assert_eq!(walls.iter().map(|wall| wall.has_corner).collect::<Vec<_>>(), [[false, true], [true; 2], [true, false]]);
    assert!((layout.fill_holes(&mut model.mesh).area_m2 - 0.16).abs() < 0.02);
}

#[test]
fn what_the_camera_saw_over_and_a_short_screen_do_not_keep_a_room_from_closing() {
    // A desk's side, in line with the edge of a clock.
    let mut model = Model::room().block([1.0, 1.9], [1.5, 3.0], 0.75);
    model.sheet(Vector3::new(1.5, 2.9, 2.0), Vector3::y() * 0.1, Vector3::z() * 0.3);
    model.sheet(Vector3::new(1.0, 1.9, 0.75), Vector3::x() * 0.5, Vector3::y() * 1.1);
    model.sheet(Vector3::new(3.0, 0.0, 0.0), Vector3::z() * HEIGHT_M, Vector3::y() * 1.1);
    let plan = model.plan();
    assert_eq!(plan.summary(LengthUnit::M), "Floor area 12.00 m², ceiling 2.50 m");
    let [desk_m] = &plan.furniture_m[..] else { panic!("{:?}", plan.furniture_m) };
    let [low_m, high_m] = crate::geometry::box_round(desk_m.iter().copied()).unwrap();
    assert!((low_m - Spot::new(1.0, 1.9)).amax() < 0.05 && (high_m - Spot::new(1.5, 2.9)).amax() < 0.05, "{desk_m:?}");
}

#[test]
fn a_closed_door_and_a_row_of_low_panes_are_openings_and_a_board_and_a_black_screen_are_not() {
    let mut model = Model::room().without([-0.1, 1.0, 1.0], [0.1, 2.0, 1.6]);
    for from_m in [0.5, 1.2, 1.9] {
        model = model.without([3.9, from_m, 1.0], [4.1, from_m + 0.6, 1.45]);
    }
    let painted_m = [
        ([1.0, -0.1, 0.0], [1.85, 0.1, 2.05]),
        ([1.0, 2.9, 0.7], [1.85, 3.1, 2.05]),
        ([-0.1, 0.9, 0.9], [0.1, 2.1, 1.7]),
    ];
    for (at_m, colour) in model.mesh.positions_m.iter().zip(&mut model.mesh.colours) {
        if painted_m.iter().any(|&(min_m, max_m)| crate::geometry::Bounds { min_m, max_m }.contains(*at_m)) {
            *colour = [30, 20, 10];
        }
    }
    let plan = model.plan();
    let mut found: Vec<_> =
        plan.walls().flat_map(|wall| &wall.openings).map(|it| (it.is_door(), it.width_m())).collect();
    found.sort_by_key(|(is_door, _)| *is_door);
    assert!(matches!(found[..], [(false, 1.9..2.1), (true, 0.8..0.95)]), "{found:?}");
}

#[test]
fn a_scan_without_a_floor_or_walls_says_so() {
    let no_floor = Model::room().without([-1.0; 3], [9.0, 9.0, 0.5]);
    for model in [Model::default(), no_floor] {
        assert!(model.layout().err().unwrap().to_string().contains("no floor"));
    }
    let low = Model::room().without([-1.0, -1.0, 0.9], [9.0; 3]).layout().unwrap();
    assert!(low.floor_plan().unwrap_err().to_string().contains("no walls"));
}

#[test]
fn a_filling_follows_a_bowed_floor_and_its_colour_and_leaves_a_stairwell_open() {
    let bow_m = |[x, y, _]: [f32; 3]| 0.02 * (-((x - 1.0).powi(2) + (y - 1.5).powi(2))).exp();
    let mut model =
        Model::room().without([0.8, 1.3, -1.0], [1.2, 1.7, 1.0]).without([3.0, 1.0, -1.0], [3.8, 2.0, 0.01]);
    let floor = model.mesh.positions_m.iter_mut().zip(&mut model.mesh.colours).filter(|(at_m, _)| at_m[2] == 0.0);
    floor.for_each(|(at_m, colour)| (at_m[2], colour[0]) = (bow_m(*at_m), (60.0 * at_m[0]) as u8));
    model.sheet(Vector3::new(3.0, 0.7, -0.3), Vector3::x() * 1.3, Vector3::y() * 1.4);
    let seen_count = model.mesh.positions_m.len();
    let filling = model.layout().unwrap().fill_holes(&mut model.mesh);

    let is_near = |(at_m, _): &(&[f32; 3], _)| (at_m[0] - 1.0).hypot(at_m[1] - 1.5) < 0.5;
    let added = || model.mesh.positions_m.iter().zip(&model.mesh.colours).skip(seen_count).filter(is_near);
    assert!(added().count() > 50 && filling.area_m2 < 0.4, "{filling:?}");
    for (at_m, colour) in added() {
        assert!(
            (at_m[2] - bow_m(*at_m)).abs() < 0.002 && (f32::from(colour[0]) - 60.0 * at_m[0]).abs() < 6.0,
            "{at_m:?}"
        );
    }
}
