// Fuses a frame into the blocks that it reaches. A workgroup takes a block, and each invocation one stack of eight voxels.

#import shared/dispatch
#import map/tsdf/skip_list
#import map/tsdf/pool
#import map/tsdf/frustum
#import map/tsdf/observe
#import map/tsdf/fusion

@group(0) @binding(3) var<uniform> bound_frustum: Frustum;
@group(0) @binding(4) var<uniform> bound_fusion: FusionParams;
@group(0) @binding(5) var samples: Image2;
@group(0) @binding(6) var<storage, read_write> demand: Demand;
// Filled from both ends, like the visible-block list.
@group(0) @binding(7) var<storage> reached: array<VisibleBlock>;

var<private> frustum: Frustum;
var<private> fusion: FusionParams;

fn load_uniforms() {
    grid = bound_grid;
    frustum = bound_frustum;
    fusion = bound_fusion;
}

const MAX_WEIGHT = 64.0;
// A voxel seen far out in free space loses at least this share to each frame, however often it was seen solid.
const CARVING_SHARE = 0.05;
const CARVING_TRUNCATIONS = 3.0;
// So much more where its whole block is seen through. At an outline, a small error of pose would then eat the thing.
const CLEARING_SHARE = 0.6;
// Colour is fused up to this many truncations in front of a surface.
const COLOUR_BAND = 0.6;
// A reading this far from a patch, beyond the sensor's noise, contradicts it.
const CONTRADICTION_M = 0.015;

fn fuse_distance(old: Voxel, seen: Observation, carving_share: f32) -> Voxel {
    let distance = seen.distance_m * (1.0 / grid.truncation_m);
    let carving = select(0.0, carving_share * old.weight, distance > CARVING_TRUNCATIONS);
    let weight = weight_of(seen.surface);
    let share = max(weight, carving) / (old.weight + max(weight, carving));
    return Voxel(mix(old.distance, min(distance, 1.0), share), min(old.weight + weight, MAX_WEIGHT));
}

// Rounding is dithered from frame to frame, or changes of less than a level would never add up.
fn colour_dither() -> f32 {
    return (fract(f32(fusion.number & 1023u) * 0.618034) - 0.5) * (0.98 / 255.0);
}

fn fuse_colour(texel: vec2i, sample: u32) {
    let old = unpack4x8unorm(load_colour(texel));
    let seen = unpack4x8unorm(sample_at(sample).colour);
    let weight = old.a + seen.a;
    store_colour(texel, pack4x8unorm(vec4(mix(old.rgb, seen.rgb, seen.a / max(weight, 1e-6)) + colour_dither(), weight)));
}

// A stack of voxels, and where it stands in the camera's frame.
struct VoxelColumn {
    slot: u32,
    stack: vec2i,
    bottom_m: vec3f,
    carving_share: f32,
}

// A bit for each layer.
struct Layers {
    changed: u32,
    solid: u32,
    near: u32,
}

fn point_in(column: VoxelColumn, layer: u32) -> vec3f {
    return column.bottom_m + f32(layer) * rotate(frustum.camera_from_world, vec3(0.0, 0.0, grid.voxel_m));
}

// These loops test at their end, since lavapipe would otherwise run each body once more.
fn fuse_distances(column: VoxelColumn) -> Layers {
    var layers = Layers();
    var layer = 0u;
    loop {
        let texel = layer_texel(column.slot, layer, column.stack);
        let old = load_distance(texel);
        let seen = observe(point_in(column, layer));
        let fused = fuse_distance(old, seen, column.carving_share);
        if seen.is_seen { store_distance(texel, fused); }
        let bit = u32(seen.is_seen) << layer;
        layers.changed |= select(0u, bit, (old.weight < MAX_WEIGHT) | (fused.distance < 1.0));
        layers.solid |= select(0u, bit, seen.distance_m < 0.0);
        layers.near |= select(0u, bit, seen.distance_m < COLOUR_BAND * grid.truncation_m);
        layer++;
        if layer == 8u { break; }
    }
    return layers;
}

fn fuse_colours(column: VoxelColumn, layers: u32) {
    var left = layers;
    loop {
        let layer = firstTrailingBit(left) & 7u;
        let sample = clamped_pixel_index(frustum.camera, nearest_pixel(project(frustum.camera, point_in(column, layer))));
        if left != 0u { fuse_colour(layer_texel(column.slot, layer, column.stack), sample); }
        left &= left - 1u;
        if left == 0u { break; }
    }
}

@compute @workgroup_size(GROUP)
fn integrate(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    load_uniforms();
    let count = atomicLoad(&demand.reached[0]);
    let stack = stack_of_lane(lane);
    for (var item = group.x; item < count; item += groups.x) {
        var entry = reached[item];
        let carving_share = select(CARVING_SHARE, CLEARING_SHARE, entry.id >= SEEN_THROUGH);
        entry.id &= ~SEEN_THROUGH;
        let bottom_m = (vec3f(entry.block * BLOCK_SIDE + vec3(stack, 0)) + 0.5) * grid.voxel_m;
        let column = VoxelColumn(nodes[entry.id - 1u].slot, stack, transform(frustum.camera_from_world, bottom_m), carving_share);
        let layers = fuse_distances(column);
        fuse_colours(column, select(0u, layers.near, fusion.sharpness > 0.0));
        if layers.changed != 0u { atomicStore(&nodes[entry.id - 1u].changed_at, fusion.number); }
        if layers.solid != 0u { atomicStore(&nodes[entry.id - 1u].has_surface, 1u); }
    }
}

fn observe_stack(entry: VisibleBlock, slot: u32, stack: vec2i, height: f32) -> Observation {
    let voxel = vec3f(entry.block * BLOCK_SIDE) + from_stacks(slot, vec3(vec2f(stack), height));
    let point = transform(frustum.camera_from_world, (voxel + 0.5) * grid.voxel_m);
    return observe(point);
}

// Fuses one stack of a patch where it is nearest to its surface. Another height, which changes from stack to stack
// and from frame to frame, keeps watch for things that the patch cannot hold. Returns whether it saw one.
fn fuse_patch_stack(entry: VisibleBlock, lane: u32) -> bool {
    let slot = nodes[entry.id - 1u].slot;
    let stack = stack_of_lane(lane);
    let texel = layer_texel(slot, 0u, stack);
    let stored = load_distance(texel);
    let is_new = stored.weight == 0.0;
    let watch_height = f32((lane + 3u * (lane >> 3u) + 5u * fusion.number) & 7u);
    let surface_height = clamp(STACK_MIDDLE - stored.distance * PATCH_RANGE / rise_of(slot), 0.0, 7.0);
    let height = select(surface_height, watch_height, is_new);

    let seen = observe_stack(entry, slot, stack, height);
    let expected = patch_distance(slot, stored, height);
    let tolerance_m = CONTRADICTION_M + 3.0 * depth_sigma_m(seen.surface.depth_m);
    let is_near = seen.distance_m < COLOUR_BAND * grid.truncation_m;
    if seen.is_seen && (is_near || (!is_new && expected < 1.0)) {
        store_distance(texel, patch_texel_value(slot, fuse_distance(Voxel(expected, stored.weight), seen, CARVING_SHARE), height));
        if is_near { fuse_colour(texel, seen.sample); }
        atomicStore(&nodes[entry.id - 1u].changed_at, fusion.number);
        if seen.distance_m < 0.0 { atomicStore(&nodes[entry.id - 1u].has_surface, 1u); }
    }

    let watched = observe_stack(entry, slot, stack, watch_height);
    let has_gone = seen.is_seen && expected < 1.0 && seen.distance_m > expected * grid.truncation_m + tolerance_m;
    let free_m = patch_distance(slot, stored, watch_height) * grid.truncation_m;
    let has_come = watched.is_seen && watched.distance_m < 0.0 && free_m - watched.distance_m > tolerance_m && free_m > 0.0;
    return !is_new && (has_gone || has_come);
}

@compute @workgroup_size(GROUP)
fn integrate_patches(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    load_uniforms();
    let count = atomicLoad(&demand.reached[1]);
    for (var item = group.x; item < count; item += groups.x) {
        let entry = reached[arrayLength(&reached) - 1u - item];
        if fuse_patch_stack(entry, lane) { atomicAdd(&nodes[entry.id - 1u].contradictions, 1u); }
    }
}
