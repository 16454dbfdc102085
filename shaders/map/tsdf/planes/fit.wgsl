// Fits one plane to each 16×16 tile of the ray cast. Three fixed pixels propose it and the others vote. One try is
// enough, since the next frames bring the same surface under other tiles.

#import shared/dispatch
#import shared/images
#import shared/sensor_model
#import shared/workgroup_sum
#import map/tsdf/frustum
#import map/tsdf/fusion
#import map/tsdf/planes/moments

@group(0) @binding(0) var<uniform> bound_frustum: Frustum;
@group(0) @binding(1) var<uniform> bound_camera: Camera;
@group(0) @binding(2) var<uniform> bound_fusion_number: u32;
@group(0) @binding(3) var hits: Image2;
@group(0) @binding(4) var<storage, read_write> fits: array<Plane>;
// A fusion that overflowed is run again, and must not count twice.
@group(0) @binding(5) var<storage, read_write> demand: Demand;

@if(card) fn fetch_hits(place: vec2u) -> vec4u { return textureLoad(hits, place, 0); }
@if(software) fn fetch_hits(place: vec2u) -> vec4u { return textureLoad(hits, place); }

var<private> frustum: Frustum;
var<private> camera: Camera;
var<private> fusion_number: u32;

fn load_uniforms() {
    frustum = bound_frustum;
    camera = bound_camera;
    fusion_number = bound_fusion_number;
}

const TILE_PX = 16;
const MIN_VOTES = 215.0;
// A pixel votes for the plane within this distance, plus half the sensor's noise.
const VOTE_M = 0.004;
const VOTE_COSINE = 0.8;

fn hit_at(pixel: vec2i) -> Hit {
    return hit_from(fetch_hits(place_of(pixel_index(camera, pixel))));
}

fn vertex_at(pixel: vec2i) -> vec3f {
    return ray_through(camera, vec2f(pixel)) * hit_at(pixel).depth_m;
}

// The plane through a tile's three fixed pixels, in the camera's frame.
struct Hypothesis {
    corner: vec2i,
    origin: vec3f,
    normal: vec3f,
    has_depth: bool,
}

fn hypothesis_of(tile: u32) -> Hypothesis {
    let across = camera.size.x / u32(TILE_PX);
    let corner = TILE_PX * vec2i(vec2(tile % across, tile / across));
    let a = vertex_at(corner + vec2(2, 2));
    let b = vertex_at(corner + vec2(13, 3));
    let c = vertex_at(corner + vec2(7, 13));
    let area = cross(c - a, b - a);
    return Hypothesis(corner, a, area * inverseSqrt(max(dot(area, area), 1e-20)), min(a.z, min(b.z, c.z)) > 0.0);
}

// The moments about the origin of the pixels that vote for it, among each `step`-th from `first`. The last column has
// their sum and their count.
fn poll(tile: Hypothesis, first: i32, step: i32) -> mat4x4f {
    let reach_m = VOTE_M + 0.5 * depth_sigma_m(tile.origin.z);
    var sum = vec4(0.0);
    var squares = mat3x3f();
    for (var i = first; i < TILE_PX * TILE_PX; i += step) {
        let pixel = tile.corner + vec2(i % TILE_PX, i / TILE_PX);
        let hit = hit_at(pixel);
        let offset = ray_through(camera, vec2f(pixel)) * hit.depth_m - tile.origin;
        let agrees = abs(dot(tile.normal, offset)) < reach_m && dot(tile.normal, unpack_normal(hit.normal)) > VOTE_COSINE;
        let vote = f32(agrees && hit.depth_m > 0.0);
        let in_world = vote * rotate(frustum.world_from_camera, offset);
        sum += vec4(in_world, vote);
        squares += outer(in_world);
    }
    return mat4x4(vec4(squares[0], 0.0), vec4(squares[1], 0.0), vec4(squares[2], 0.0), sum);
}

fn fit_of(tile: Hypothesis, moments: mat4x4f) -> Plane {
    let votes = moments[3].w;
    let mean = moments[3].xyz / max(votes, 1.0);
    var fit = Plane();
    fit.normal = rotate(frustum.world_from_camera, tile.normal);
    fit.centroid = transform(frustum.world_from_camera, tile.origin) + mean;
    fit.covariance = mat3x3(moments[0].xyz, moments[1].xyz, moments[2].xyz) * (1.0 / max(votes, 1.0)) - outer(mean);
    fit.support = votes * depth_sigma_m(1.0) / depth_sigma_m(tile.origin.z);
    fit.state = select(EMPTY, LIVE, votes >= MIN_VOTES && tile.has_depth && atomicLoad(&demand.overflow) == 0u);
    fit.fits = 1u;
    fit.seen_at = fusion_number;
    return refit(fit);
}

@if(card) @compute @workgroup_size(LANES)
fn fit_tiles(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    load_uniforms();
    let tile = hypothesis_of(group.x);
    let moments = workgroup_sum(lane, poll(tile, i32(lane), i32(LANES)));
    if lane == 0u { fits[group.x] = fit_of(tile, moments); }
}

@if(software) @compute @workgroup_size(GROUP)
fn fit_tiles(@builtin(global_invocation_id) id: vec3u) {
    load_uniforms();
    if id.x >= arrayLength(&fits) { return; }
    let tile = hypothesis_of(id.x);
    fits[id.x] = fit_of(tile, poll(tile, 0, 1));
}
