use std::f64::consts::TAU;

use nalgebra::Vector2;

use super::*;
use crate::geometry::unpack_normal;

const WALL: &str = "{ at_m = [1.553, 0, 0], size_m = [0.1, 40, 20] }";
const BALL: &str = "{ kind = 'sphere', at_m = [0.013, -0.02, 0.03], size_m = [0.6, 0.6, 0.6], material = 'red' }";

fn round_the_ball() -> impl Iterator<Item = Pose> {
    (0..18).map(|step| {
        let (heading, height_m) = (TAU * f64::from(step) / 18.0, [-1.2, 0.0, 1.2][step as usize % 3]);
        looking([heading.cos(), heading.sin(), height_m], [0.0; 3])
    })
}

#[test]
fn a_ball_comes_out_closed_round_red_and_facing_outwards() {
    let ball = scene(BALL);
    let mut scanner = scanner(&ball, &[]);
    fuse_from(&mut scanner, &ball, round_the_ball());
    let mesh = scanner.mesh().unwrap();
    assert_eq!(open_edges(&mesh).len(), 0);
    assert_eq!(2 * mesh.positions_m.len(), mesh.triangles.len() + 4, "one piece, with no handle");
    assert!(mesh.positions_m.iter().all(|position_m| ball.distance_m(*position_m) < 0.003));
    assert!(mesh.colours.iter().all(|[red, green, _]| *red / 3 > *green));
    let corners = mesh.triangles.iter().map(|triangle| triangle.map(|at| Vector3::from(mesh.positions_m[at as usize])));
    let volume_m3: f32 = corners.map(|[a, b, c]| a.dot(&b.cross(&c)) / 6.0).sum();
    assert!((volume_m3 / 0.1131 - 1.0).abs() < 0.01, "{volume_m3} m³");
}

#[test]
fn a_whole_wall_appears_in_one_frame_with_no_empty_block() {
    let wall = scene(WALL);
    let mut scanner = scanner(&wall, &["volume.planes=false"]);
    fuse_from(&mut scanner, &wall, [looking([-0.5, 0.0, 0.0], [1.0, 0.0, 0.0])]);
    let mesh = scanner.mesh().unwrap();
    let camera = wall.calibration().depth;
    let seen_m2 = f64::from(camera.pixel_count()) * (2.003 / camera.fx).powi(2);
    assert!(f64::from(area_m2(&mesh)) > 0.97 * seen_m2);
    assert!(mesh.positions_m.iter().all(|position_m| wall.distance_m(*position_m) < 0.001));
    let volume = scanner.report().unwrap().volume;
    let block_bytes = (volume.voxel_bytes + volume.header_bytes) as f64;
    assert_eq!(volume.storage_efficiency, block_bytes / (block_bytes + volume.index_bytes as f64));
    assert!(volume.longest_chain >= 21);
}

#[test]
fn the_index_and_the_pool_grow_in_every_direction() {
    let floor = scene("{ at_m = [0, 0, -0.047], size_m = [200, 200, 0.1] }");
    let above = |[x, y]: [f64; 2]| looking([x, y, 1.0], [x + 0.01, y, 0.0]);
    let mut scanner = scanner(&floor, &["volume.planes=false"]);
    fuse_from(&mut scanner, &floor, [above([40.0, 40.0])]);
    let (patch_m2, patch_blocks) = (area_m2(&scanner.mesh().unwrap()), scanner.report().unwrap().volume.blocks);
    let places = [[48.0, 40.0], [-8.0, 40.0], [40.0, -16.0], [40.0, 56.0], [40.0, 40.0]];
    fuse_from(&mut scanner, &floor, places.map(above));
    assert!((area_m2(&scanner.mesh().unwrap()) / patch_m2 - 5.0).abs() < 0.05);
    let volume = scanner.report().unwrap().volume;
    assert!((f64::from(volume.blocks) / f64::from(patch_blocks) - 5.0).abs() < 0.3, "the return made no second copy");
    assert!(volume.allocated_bytes <= 2 * (volume.index_bytes + volume.voxel_bytes));
}

#[test]
fn free_space_carves_away_what_has_moved() {
    let (with_ball, without) = (scene(&format!("{WALL}, {BALL}")), scene(WALL));
    let pose = looking([-1.2, 0.0, 0.0], [1.0, 0.0, 0.0]);
    let mut scanner = scanner(&with_ball, &[]);
    let off_the_wall =
        |scanner: &mut Scanner| scanner.mesh().unwrap().positions_m.iter().filter(|at| at[0] < 1.4).count();
    fuse_from(&mut scanner, &with_ball, [pose; 40]);
    assert!(off_the_wall(&mut scanner) > 3000);
    fuse_from(&mut scanner, &without, [pose; 15]);
    assert_eq!(off_the_wall(&mut scanner), 0);
}

#[test]
fn near_readings_outweigh_far_ones() {
    let (true_wall, misread) = (scene(WALL), scene(&WALL.replace("1.553", "1.573")));
    let mut scanner = scanner(&true_wall, &[]);
    fuse_from(&mut scanner, &true_wall, [looking([0.5, 0.0, 0.0], [1.0, 0.0, 0.0])]);
    fuse_from(&mut scanner, &misread, [looking([-1.5, 0.0, 0.0], [1.0, 0.0, 0.0]); 3]);
    let mesh = scanner.mesh().unwrap();
    let middle: Vec<_> = mesh.positions_m.iter().filter(|[_, y, z]| y.hypot(*z) < 0.3).collect();
    assert!(middle.len() > 2000 && middle.iter().all(|position_m| true_wall.distance_m(**position_m) < 0.002));
}

#[test]
fn meshing_as_the_scan_goes_gives_the_same_mesh_as_meshing_once() {
    let room = small_room();
    let poses = || room.trajectory().poses.into_iter().step_by(25).take(5).map(|at| at.world_from_camera);
    let (mut stepwise, mut at_once) = (scanner(&room, &[]), scanner(&room, &[]));
    for pose in poses() {
        fuse_from(&mut stepwise, &room, [pose]);
        stepwise.mesh().unwrap();
    }
    fuse_from(&mut at_once, &room, poses());
    assert!(canonical(&stepwise.mesh().unwrap()) == canonical(&at_once.mesh().unwrap()));
}

#[test]
fn only_changed_blocks_are_meshed_again() {
    let (wall, gpu) = (scene(WALL), Gpu::for_tests());
    let mut scanner = scanner(&wall, &[]);
    let mut mesher = crate::map::tsdf::Mesher::new(&gpu, 2).unwrap();
    let mut meshed_after = |y_m: f64| {
        fuse_from(&mut scanner, &wall, [looking([0.0, y_m, 0.0], [1.0, y_m, 0.0])]);
        scanner.report().unwrap();
        [(); 2].map(|()| mesher.update(&gpu, scanner.volume()).unwrap())
    };
    let ([first, again], [second, _]) = (meshed_after(0.0), meshed_after(8.0));
    assert!(first > 300 && again == 0 && second < first * 11 / 10, "{first}, {again}, {second}");
}

#[test]
fn the_ray_cast_finds_the_nearest_surface_and_its_normal() {
    let ball = scene(&format!("{WALL}, {BALL}"));
    let mut scanner = scanner(&ball, &[]);
    fuse_from(&mut scanner, &ball, [-0.3, 0.3, 0.0].map(|y_m| looking([-1.0, y_m, 0.1], [0.0; 3])));
    scanner.report().unwrap();
    let model = scanner.map().prediction();
    let hits = model.hits.download(&Gpu::for_tests()).unwrap();
    let (mut met, mut accurate) = (0, 0);
    for (index, hit) in (0..).zip(&hits).filter(|(_, hit)| hit.depth_m > 0.0) {
        let ray = model.camera.ray(Vector2::new(index % model.camera.width, index / model.camera.width).cast());
        let point_m = model.world_from_camera * Point3::from(ray * f64::from(hit.depth_m));
        let true_normal = if point_m.x > 1.0 { -Vector3::x() } else { point_m - Point3::new(0.013, -0.02, 0.03) };
        let normal = model.world_from_camera * unpack_normal(hit.normal).unwrap().cast::<f64>();
        met += 1;
        accurate += usize::from(ball.distance_m(point_m.cast().into()) < 0.002 && normal.angle(&true_normal) < 0.2);
    }
    assert!(met > hits.len() * 92 / 100 && accurate > met * 95 / 100, "{met} met, {accurate} accurate");
}

#[test]
fn a_pose_far_from_the_origin_is_an_error() {
    let wall = scene(WALL);
    for x_m in [1e7, f64::NAN] {
        let pose = Pose::translation(x_m, 0.0, 0.0);
        let error = scanner(&wall, &[]).push_at(&wall.frame_at(0.0, Pose::identity()), pose).unwrap_err();
        assert!(error.to_string().contains("in metres"), "{error}");
    }
}

#[test]
fn a_scan_goes_on_after_a_pose_too_far_for_its_index() {
    let floor = scene("{ at_m = [0, 0, -0.047], size_m = [1900, 1900, 0.1] }");
    let above = |m: f64| looking([m, m, 1.0], [m + 0.01, m, 0.0]);
    let mut scanner = scanner(&floor, &[]);
    fuse_from(&mut scanner, &floor, [above(-700.0), above(700.0)]);
    // An adapter with large bindings has room even for that.
    let is_refused = scanner.mesh().is_err_and(|error| error.to_string().contains("too far"));
    assert!(is_refused || Gpu::for_tests().max_binding_bytes() > 1 << 30);
    fuse_from(&mut scanner, &floor, [above(-698.0)]);
    assert!(area_m2(&scanner.mesh().unwrap()) > 1.6);
}

#[test]
fn an_adapter_with_small_textures_fuses_the_same_mesh() {
    let small = Gpu::open_first(|_, adapter, _| {
        let mut descriptor = Gpu::descriptor(&adapter);
        descriptor.required_limits.max_texture_dimension_2d = 4096;
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))?;
        Ok(Gpu::on(device, queue).with_variant(Gpu::for_tests().variant()))
    });
    let (room, settings) = (small_room(), settings(&["volume.voxel_m=0.02", "volume.planes=false"]));
    let [narrow, wide] = [small.unwrap(), Gpu::for_tests()].map(|gpu| {
        let mut scanner = Scanner::on(gpu, &room.calibration(), &settings).unwrap();
        fuse_from(&mut scanner, &room, [looking([0.0, 0.0, 1.4], [0.0, 2.0, 0.6]); 2]);
        canonical(&scanner.mesh().unwrap())
    });
    assert!(narrow.len() > 10_000 && narrow == wide);
}
