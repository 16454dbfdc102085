// Where a block's contents are kept. The pools are textures, which may be many times larger than a storage binding.
// They are divided into layers of 8×8 texels.
//
// A block of voxels takes eight layers. A block that lies in a plane is a patch and takes one: each texel stands for
// the stack of eight voxels along the axis nearest to the plane's normal. It holds the distance at the middle of the
// stack, and the plane's slope gives the rest. So a patch keeps its colour and its slight relief, and reads like voxels.

#import map/tsdf/voxel

@group(1) @binding(0) var distances: texture_storage_2d<r32uint, read_write>;
@group(1) @binding(1) var colours: texture_storage_2d<r32uint, read_write>;

// A slot is one word. Bit 31: on the GPU. 29 and 30: a patch's axis, or 3 for voxels. 28: its normal points down that
// axis. 23 to 27: the size of the normal along it. The rest: the first layer.
const NO_SLOT = 0u;
const VOXELS_AXIS = 3u;
// 8,192 texels, or fewer on an adapter that allows no more.
override LAYERS_PER_ROW_LOG2: u32 = 10u;

const STACK_MIDDLE = 3.5;
// A patch stores distances of up to this many truncations.
const PATCH_RANGE = 4.0;
// A patch counts as observed this far behind its surface, in truncations.
const PATCH_SOLID_BAND = 0.75;

fn axis_of(slot: u32) -> u32 {
    return (slot >> 29u) & 3u;
}

fn is_patch(slot: u32) -> bool {
    return slot != NO_SLOT && axis_of(slot) != VOXELS_AXIS;
}

// The bits of a slot that describe a patch of a plane with this normal.
fn patch_shape(normal: vec3f) -> u32 {
    let size = abs(normal);
    let axis = select(select(2u, 1u, size.y > size.z), 0u, size.x > max(size.y, size.z));
    let along = normal[axis];
    return (1u << 31u) | (axis << 29u) | (u32(along < 0.0) << 28u) | (u32(62.0 * (abs(along) - 0.5) + 0.5) << 23u);
}

// By how many truncations a patch's distance rises from one voxel of a stack to the next.
fn rise_of(slot: u32) -> f32 {
    let size = (0.5 + f32((slot >> 23u) & 31u) / 62.0) * grid.voxel_m / grid.truncation_m;
    return select(size, -size, (slot & (1u << 28u)) != 0u);
}

// Turns a block's axes so that z runs along its stacks, and back.
fn to_stacks(slot: u32, local: vec3i) -> vec3i {
    return select(select(local, local.zxy, axis_of(slot) == 1u), local.yzx, axis_of(slot) == 0u);
}

fn from_stacks(slot: u32, stacked: vec3f) -> vec3f {
    return select(select(stacked, stacked.yzx, axis_of(slot) == 1u), stacked.zxy, axis_of(slot) == 0u);
}

fn layer_texel(slot: u32, layer: u32, stack: vec2i) -> vec2i {
    let number = (slot & 0x7fffffu) + layer;
    return BLOCK_SIDE * vec2i(vec2(number & ((1u << LAYERS_PER_ROW_LOG2) - 1u), number >> LAYERS_PER_ROW_LOG2)) + stack;
}

// The stack that one invocation of a workgroup of 64 looks after.
fn stack_of_lane(lane: u32) -> vec2i {
    return vec2i(vec2(lane & 7u, lane >> 3u));
}

fn texel_of(slot: u32, voxel: vec3i) -> vec2i {
    let stacked = to_stacks(slot, voxel & vec3(7));
    return layer_texel(slot, select(u32(stacked.z), 0u, is_patch(slot)), stacked.xy);
}

fn load_distance(texel: vec2i) -> Voxel {
    return unpack_voxel(textureLoad(distances, texel).x);
}

fn load_colour(texel: vec2i) -> u32 {
    return textureLoad(colours, texel).x;
}

fn store_distance(texel: vec2i, voxel: Voxel) {
    textureStore(distances, texel, vec4(pack_voxel(voxel)));
}

fn store_colour(texel: vec2i, colour: u32) {
    textureStore(colours, texel, vec4(colour));
}

// A patch's distance at some height of a stack, in truncations but not cut off at one.
fn patch_distance(slot: u32, stored: Voxel, height: f32) -> f32 {
    return stored.distance * PATCH_RANGE + rise_of(slot) * (height - STACK_MIDDLE);
}

// The texel that gives a stack this distance at this height.
fn patch_texel_value(slot: u32, at: Voxel, height: f32) -> Voxel {
    return Voxel((at.distance - rise_of(slot) * (height - STACK_MIDDLE)) / PATCH_RANGE, at.weight);
}

// The voxel that a stored texel stands for, whichever kind of block it is from.
fn as_voxel(slot: u32, stored: Voxel, voxel: vec3i) -> Voxel {
    let in_plane = patch_distance(slot, stored, f32(to_stacks(slot, voxel & vec3(7)).z));
    let distance = select(stored.distance, min(in_plane, 1.0), is_patch(slot));
    let is_observed = slot != NO_SLOT && stored.weight > 0.0 && !(is_patch(slot) && in_plane < -PATCH_SOLID_BAND);
    return Voxel(select(0.0, distance, is_observed), select(0.0, stored.weight, is_observed));
}

fn load_voxel(slot: u32, voxel: vec3i) -> Voxel {
    return as_voxel(slot, load_distance(texel_of(slot, voxel)), voxel);
}
