// Compares a point's patch with a target image. The importing file binds the table of patches as `patches`.

#import frontend/odometry/pattern
#import frontend/odometry/residual

@if(card) fn fetch_patches(place: vec2u) -> vec4u { return textureLoad(patches, place, 0); }
@if(software) fn fetch_patches(place: vec2u) -> vec4u { return textureLoad(patches, place); }

// The weighted sums over a patch, in terms of its residuals' slopes. All its pixels are taken to move as its centre does.
struct PatchSums {
    hessian: mat4x4f,
    gradient: vec4f,
    // The mean squared residual.
    energy: f32,
    is_seen: bool,
}

fn patch_word(patch_number: u32, word: u32) -> u32 {
    return fetch_patches(place_of(patch_number * PATCH_WORDS + word)).x;
}

// The means of the gradient's x², xy and y².
fn structure_tensor(patch_number: u32) -> vec3f {
    let first = PATTERN_PIXELS;
    return bitcast<vec3f>(vec3(patch_word(patch_number, first), patch_word(patch_number, first + 1u), patch_word(patch_number, first + 2u)));
}

fn is_in_view(camera: Camera, warped: Warped) -> bool {
    let margin = vec2(PATTERN_RADIUS_PX);
    return warped.is_in_front & all((warped.pixel >= margin) & (warped.pixel < vec2f(camera.size) - 1.0 - margin));
}

fn compare_patch(camera: Camera, warp: Warp, pixel: vec2f, inverse_depth: f32, patch_number: u32) -> PatchSums {
    var sums = PatchSums(mat4x4f(), vec4f(), 0.0, true);
    var index = 0u;
    loop {
        let grey_and_variance = unpack2x16float(patch_word(patch_number, index));
        let residual = compare(camera, warp, warp_point(camera, warp, pixel + pattern_offset(index), inverse_depth), grey_and_variance.x);
        let weighted = residual.slopes * weight_of(residual.grey, grey_and_variance.y);
        sums.hessian += outer(weighted, residual.slopes);
        sums.gradient += weighted * residual.grey;
        sums.energy += residual.grey * residual.grey / f32(PATTERN_PIXELS);
        sums.is_seen &= residual.is_seen;
        index++;
        if index == PATTERN_PIXELS { break; }
    }
    return sums;
}
