// Finds the blocks of voxels that lie well inside a plane, and the patches that no longer do. The host then moves
// them. Each fusion looks at a share of the visible blocks, and at every patch that the frame contradicted.

#import shared/dispatch
#import shared/images
#import shared/sensor_model
#import map/tsdf/skip_list
#import map/tsdf/stack
#import map/tsdf/visible_list
#import map/tsdf/planes/array
#import map/tsdf/planes/moments

struct Proposal {
    id: u32,
    plane: u32,
    // The patch that the block should become, or NO_SLOT for voxels.
    shape: u32,
    is_contradicted: u32,
}

const MAX_PROPOSALS = 4095u;

struct Proposals {
    count: atomic<u32>,
    @align(16) items: array<Proposal, MAX_PROPOSALS>,
}

@group(0) @binding(3) var<uniform> bound_fusion_number: u32;
@group(0) @binding(4) var<storage> visible_counts: vec2u;
@group(0) @binding(5) var<storage> visible: array<VisibleBlock>;
@group(0) @binding(6) var<storage> planes: PlaneArray;
@group(0) @binding(7) var<storage, read_write> candidates: Proposals;
@group(0) @binding(8) var<storage, read_write> proposals: Proposals;

var<private> fusion_number: u32;

fn load_uniforms() {
    grid = bound_grid;
    fusion_number = bound_fusion_number;
}

// A block of voxels has its turn once in this many fusions, and a patch once in twice as many.
const REVIEW_PERIOD = 4u;
// The period grows with the view, so that the candidates fit their list and none is left out by chance.
const BLOCKS_PER_PERIOD = 10000u;
const MAX_CONTRADICTIONS = 10u;
const MIN_KNOWN_STACKS = 32;
// The block's surface must be this near to the plane, and its relief this slight, in voxels. The second bounds the
// angle between their normals. Noise that has not yet been averaged out is allowed for.
const MAX_OFFSET_VOX = 2.5;
const MAX_RELIEF_VOX = 0.8;
const MAX_NOISE_VOX = 0.5;
// A patch is given this much more room, so that blocks do not change back and forth.
const PATCH_LENIENCE = 1.5;

fn block_centre_m(block: vec3i) -> vec3f {
    return (vec3f(block) + 0.5) * f32(BLOCK_SIDE) * grid.voxel_m;
}

fn passes_through(entry: u32, block: vec3i) -> bool {
    let normal = planes.entries[entry].normal;
    let reach_vox = 0.5 * f32(BLOCK_SIDE) * dot(abs(normal), vec3(1.0)) + MAX_OFFSET_VOX;
    return abs(dot(normal, block_centre_m(block)) - planes.entries[entry].offset_m) < reach_vox * grid.voxel_m;
}

// Planes have no ends, so several may pass through a block. They take turns.
fn plane_to_try(block: vec3i, turn: u32) -> u32 {
    var chosen = NO_PLANE;
    var count = 0u;
    for (var i = 0u; i < planes.in_view_count; i++) {
        if passes_through(planes.in_view[i], block) {
            count++;
            if ((turn * 0x9e3779b1u + count * 0x85ebca6bu) >> 16u) % count == 0u { chosen = planes.in_view[i]; }
        }
    }
    return chosen;
}

@compute @workgroup_size(GROUP)
fn find_candidates(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
    load_uniforms();
    let period = REVIEW_PERIOD * (1u + (visible_counts.x + visible_counts.y) / BLOCKS_PER_PERIOD);
    for (var item = id.x; item < visible_counts.x + visible_counts.y; item += groups.x * GROUP) {
        let entry = visible[visible_place(item)];
        let is_voxels = item < visible_counts.x;
        let turn = fusion_number + u32(entry.block.x + 3 * entry.block.y + 5 * entry.block.z);
        let is_contradicted = atomicExchange(&nodes[entry.id - 1u].contradictions, 0u) >= MAX_CONTRADICTIONS;
        let has_changed = fusion_number - atomicLoad(&nodes[entry.id - 1u].changed_at) < 2u * period;
        let is_due = has_changed && turn % select(2u * period, period, is_voxels) == 0u;
        if !is_due && !is_contradicted { continue; }
        var plane = resolve_plane(nodes[entry.id - 1u].plane);
        if is_voxels { plane = plane_to_try(entry.block, turn); }
        if plane == NO_PLANE { continue; }
        let place = atomicAdd(&candidates.count, 1u);
        if place < MAX_PROPOSALS { candidates.items[place] = Proposal(entry.id, plane, NO_SLOT, u32(is_contradicted)); }
    }
}

// What some of a block's stacks say about its surface.
struct Relief {
    // Their offsets from the plane, each less what is uncertain about it: the highest, and the lowest.
    offsets_vox: vec2f,
    known_stacks: i32,
    unfaithful_stacks: i32,
}

const NO_RELIEF = Relief(vec2(-1e3, 1e3), 0, 0);
const STACKS = 64u;

fn joined(a: Relief, b: Relief) -> Relief {
    let offsets_vox = vec2(max(a.offsets_vox.x, b.offsets_vox.x), min(a.offsets_vox.y, b.offsets_vox.y));
    return Relief(offsets_vox, a.known_stacks + b.known_stacks, a.unfaithful_stacks + b.unfaithful_stacks);
}

// A candidate, with what is looked up once for all its stacks.
struct Trial {
    candidate: Proposal,
    slot: u32,
    shape: u32,
    first_voxel: vec3f,
    plane: Plane,
}

fn trial_of(candidate: Proposal) -> Trial {
    let node = candidate.id - 1u;
    let slot = nodes[node].slot;
    let plane = planes.entries[candidate.plane];
    let first_voxel = vec3f(vec3(nodes[node].x, nodes[node].y, nodes[node].z) * BLOCK_SIDE) + 0.5;
    return Trial(candidate, slot, select(patch_shape(plane.normal), slot, is_patch(slot)), first_voxel, plane);
}

fn relief_of(trial: Trial, lane: u32) -> Relief {
    let stack = stack_of_lane(lane);
    let summary = summarise_stack(trial.slot, trial.shape, stack);
    let is_observed = summary.at.weight > 0.0;
    let height = select(select(0.0, 7.0, rise_of(trial.shape) > 0.0), summary.height, is_observed);
    let point_m = (trial.first_voxel + from_stacks(trial.shape, vec3(vec2f(stack), height))) * grid.voxel_m;
    let above_vox = height_above_m(trial.plane, point_m) / grid.voxel_m;
    let distance_vox = summary.at.distance * (grid.truncation_m / grid.voxel_m);
    let noise_vox = min(2.0 * depth_sigma_m(1.0) * inverseSqrt(max(summary.at.weight, 1e-6)) / grid.voxel_m, MAX_NOISE_VOX);
    let slack_vox = 0.3 * abs(distance_vox) + noise_vox;
    // Of a stack that is all free space, it is known only that the surface is no nearer.
    let is_bounded = vec2(is_observed && summary.at.distance < 0.9, is_observed);
    let offsets_vox = select(NO_RELIEF.offsets_vox, above_vox - distance_vox + vec2(-slack_vox, slack_vox), is_bounded);
    return Relief(offsets_vox, i32(is_observed || above_vox < -2.0), i32(!summary.is_faithful));
}

// Once it is so, no further stack changes that.
fn is_refuted(trial: Trial, relief: Relief) -> bool {
    let lenience = select(1.0, PATCH_LENIENCE, is_patch(trial.slot));
    let is_rough = relief.offsets_vox.x - relief.offsets_vox.y > lenience * MAX_RELIEF_VOX;
    let is_far = max(relief.offsets_vox.x, -relief.offsets_vox.y) > lenience * MAX_OFFSET_VOX;
    return trial.candidate.is_contradicted != 0u || relief.unfaithful_stacks > 0 || is_rough || is_far;
}

fn propose(trial: Trial, relief: Relief) {
    let is_known = is_patch(trial.slot) || (relief.known_stacks >= MIN_KNOWN_STACKS && relief.offsets_vox.x > -1e3);
    let fits = is_known && !is_refuted(trial, relief);
    if fits != is_patch(trial.slot) {
        let proposal = Proposal(trial.candidate.id, trial.candidate.plane, select(NO_SLOT, trial.shape, fits), 0u);
        proposals.items[atomicAdd(&proposals.count, 1u)] = proposal;
    }
}

fn is_listed(item: u32) -> bool {
    return item < min(atomicLoad(&candidates.count), MAX_PROPOSALS);
}

@if(card) var<workgroup> reliefs: array<Relief, STACKS>;

@if(card) @compute @workgroup_size(STACKS)
fn examine(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    load_uniforms();
    if is_listed(group.x) { reliefs[lane] = relief_of(trial_of(candidates.items[group.x]), lane); }
    workgroupBarrier();
    if lane != 0u || !is_listed(group.x) { return; }
    var relief = NO_RELIEF;
    for (var i = 0u; i < STACKS; i++) { relief = joined(relief, reliefs[i]); }
    propose(trial_of(candidates.items[group.x]), relief);
}

@if(software) @compute @workgroup_size(GROUP)
fn examine(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    if !is_listed(id.x) { return; }
    let trial = trial_of(candidates.items[id.x]);
    var relief = NO_RELIEF;
    // A scattered order meets a misfit sooner.
    for (var i = 0u; i < STACKS && !is_refuted(trial, relief); i++) {
        relief = joined(relief, relief_of(trial, (i * 27u) % STACKS));
    }
    propose(trial, relief);
}
