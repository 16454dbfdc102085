// Fuses a frame into the visible blocks. A workgroup takes a block, and each invocation one stack of eight voxels.

#import shared/dispatch
#import volume/skip_list
#import volume/view
#import volume/sample
#import volume/fusing

@group(0) @binding(3) var<uniform> view: View;
@group(0) @binding(4) var<uniform> fusion: Fusing;
@group(0) @binding(5) var<storage> samples: array<Sample>;
@group(0) @binding(6) var<storage, read_write> demand: Demand;
@group(0) @binding(7) var<storage> visible_count: u32;
@group(0) @binding(8) var<storage> visible: array<VisibleBlock>;
@group(0) @binding(9) var<storage, read_write> distances: array<u32>;
@group(0) @binding(10) var<storage, read_write> colours: array<u32>;

const MAX_WEIGHT = 64.0;
// A voxel seen far out in free space loses at least this share to each frame, however often it was seen solid.
const CARVING_SHARE = 0.05;
const CARVING_TRUNCATIONS = 3.0;

fn fuse_distance(old: Voxel, seen: Observation, truncation_m: f32) -> Voxel {
    let distance = seen.distance_m / truncation_m;
    let carving = select(0.0, CARVING_SHARE * old.weight, distance > CARVING_TRUNCATIONS);
    let weight = sample_weight(seen.sample);
    let share = max(weight, carving) / (old.weight + max(weight, carving));
    return Voxel(mix(old.distance, min(distance, 1.0), share), min(old.weight + weight, MAX_WEIGHT));
}

// Rounding is dithered from frame to frame, or changes of less than a level would never add up.
fn fuse_colour(old_word: u32, new_word: u32, dither: f32) -> u32 {
    let old = unpack4x8unorm(old_word);
    let seen = unpack4x8unorm(new_word);
    let weight = old.a + seen.a;
    return pack4x8unorm(vec4(mix(old.rgb, seen.rgb, seen.a / max(weight, 1e-6)) + dither, weight));
}

@compute @workgroup_size(GROUP)
fn integrate(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    let camera = view.camera;
    let camera_from_world = view.camera_from_world;
    let voxel_m = grid.voxel_m;
    let truncation_m = grid.truncation_m;
    let dither = (fract(f32(fusion.number & 1023u) * 0.618034) - 0.5) * (0.98 / 255.0);
    let count = select(0u, visible_count, atomicLoad(&demand.overflow) == 0u);

    for (var item = group.x; item < count; item += groups.x) {
        let entry = visible[item];
        let bottom = entry.block * BLOCK_SIDE + vec3i(vec3(lane & 7u, lane >> 3u, 0u));
        var has_changed = false;
        var has_surface = false;
        for (var z = 0; z < BLOCK_SIDE; z++) {
            let voxel = bottom + vec3(0, 0, z);
            let seen = observe(camera, transform(camera_from_world, (vec3f(voxel) + 0.5) * voxel_m), voxel_m, truncation_m);
            if !seen.is_seen { continue; }
            let address = voxel_address(entry.id, voxel);
            let old_word = distances[address];
            let word = pack_voxel(fuse_distance(unpack_voxel(old_word), seen, truncation_m));
            distances[address] = word;
            has_changed |= word != old_word;
            has_surface |= seen.distance_m < 0.0;
            if seen.distance_m < 0.6 * truncation_m {
                colours[address] = fuse_colour(colours[address], seen.sample.colour, dither);
            }
        }
        if has_changed { atomicStore(&nodes[entry.id - 1u].changed_at, fusion.number); }
        if has_surface { atomicStore(&nodes[entry.id - 1u].has_surface, 1u); }
    }
}
