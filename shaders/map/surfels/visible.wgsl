// Runs a kernel over the chunks that are in view. The importing file defines `fn run_surfel(index: u32)`.

#import shared/dispatch

// Their count, and then their numbers.
@group(0) @binding(1) var<storage> visible_chunks: array<u32>;

fn run_visible(group: u32, group_count: u32, lane: u32) {
    let count = visible_chunks[0];
    for (var slot = group; slot < count; slot += group_count) {
        run_surfel(visible_chunks[1u + slot] * GROUP + lane);
    }
}
