// Creates the blocks around the frame's surfaces.
// Many pixels want the same block, and the hash allocation list lets exactly one of them ask for it. It is keyed by
// x, y and z and probes on collision, so a whole new wall appears in one frame.

#import shared/dispatch
#import shared/cells
#import map/tsdf/skip_list
#import map/tsdf/pool
#import map/tsdf/frustum
#import map/tsdf/observe
#import map/tsdf/fusion

// One pixel in each square of this side asks.
override STRIDE_PX: u32 = 2u;

@group(0) @binding(3) var<uniform> bound_frustum: Frustum;
@group(0) @binding(4) var<uniform> bound_fusion: FusionParams;
@group(0) @binding(5) var samples: Image2;
@group(0) @binding(6) var<storage, read_write> allocation_list: array<atomic<u32>>;
@group(0) @binding(7) var<storage, read_write> missing: array<vec4i>;
@group(0) @binding(8) var<storage, read_write> demand: Demand;
@group(0) @binding(9) var<storage> offered_slots: array<u32>;

var<private> frustum: Frustum;
var<private> fusion: FusionParams;

fn load_uniforms() {
    grid = bound_grid;
    frustum = bound_frustum;
    fusion = bound_fusion;
}

const MAX_PROBES = 32;
const POINTS_PER_RAY = 3;

// Whether this invocation is the first to name the block.
fn claim(block: vec3i) -> bool {
    let key = box_index(frustum, block) + 1u;
    let mask = arrayLength(&allocation_list) - 1u;
    var place = (key * 0x9e3779b1u) >> 8u;
    for (var probe = 0; probe < MAX_PROBES; probe++) {
        let result = atomicCompareExchangeWeak(&allocation_list[place & mask], 0u, key);
        if result.exchanged || result.old_value == key { return result.exchanged; }
        // A weak exchange may fail on an empty place, which is then tried again.
        place += u32(result.old_value != 0u);
    }
    return false;
}

fn ask_for(block: vec3i) {
    let place = atomicAdd(&demand.blocks, 1u);
    missing[place] = vec4(block, 0);
    let is_full = place >= fusion.offered;
    atomicOr(&demand.overflow, select(0u, POOL_FULL, is_full) | select(OUTSIDE_INDEX, 0u, in_index(block.xy)));
}

fn run_cell(cell: vec2u) {
    let pixel = vec2i(cell * STRIDE_PX + vec2(fusion.number, fusion.number / STRIDE_PX) % STRIDE_PX);
    if !in_image(frustum.camera, pixel) || fusion.may_allocate == 0u { return; }
    let surface = unpack_surface(sample_at(pixel_index(frustum.camera, pixel)).surface);
    if surface.depth_m == 0.0 { return; }
    let ray = ray_through(frustum.camera, vec2f(pixel));
    let band_m = 1.5 * grid.voxel_m / surface.slope;

    var asked = frustum.first_block - 1;
    for (var i = 0; i < POINTS_PER_RAY; i++) {
        let point = transform(frustum.world_from_camera, ray * (surface.depth_m + f32(i - POINTS_PER_RAY / 2) * band_m));
        let voxel = floor(point / grid.voxel_m);
        let block = block_of(vec3i(voxel));
        let centre = transform(frustum.camera_from_world, (voxel + 0.5) * grid.voxel_m);
        if all(block == asked) || !in_box(frustum, block) { continue; }
        if !observe(centre).is_seen { continue; }
        asked = block;
        if claim(block) && find_block(block) == NO_BLOCK { ask_for(block); }
    }
}

@compute @workgroup_size(TILE_WIDTH, TILE_HEIGHT)
fn request_blocks(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    run_cells(id);
}

// A workgroup empties a new block's slot, and pushes the block on the front of its chain.
// Nothing walks the chains during this dispatch.
@compute @workgroup_size(GROUP)
fn link_blocks(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) lane: u32,
) {
    load_uniforms();
    let count = select(0u, atomicLoad(&demand.blocks), atomicLoad(&demand.overflow) == 0u);
    for (var item = group.x; item < count; item += groups.x) {
        let slot = offered_slots[item];
        for (var layer = 0u; layer < 8u; layer++) {
            let texel = layer_texel(slot, layer, stack_of_lane(lane));
            store_distance(texel, Voxel());
            store_colour(texel, 0u);
        }
        if lane == 0u {
            let block = missing[item].xyz;
            let place = grid.block_count + item;
            nodes[place].x = block.x;
            nodes[place].y = block.y;
            nodes[place].z = block.z;
            nodes[place].slot = slot;
            atomicStore(&nodes[place].changed_at, fusion.number);
            nodes[place].next = atomicExchange(&heads[head_index(block.xy)], place + 1u);
        }
    }
}
