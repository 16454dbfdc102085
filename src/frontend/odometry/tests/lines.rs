//! Finding, merging, straightening and dissolving lines.

use fastrand::Rng;

use super::*;
use crate::frontend::odometry::extract::extract;
use crate::frontend::odometry::features::InverseDepth;
use crate::frontend::odometry::segments::merge;
use crate::frontend::odometry::selector::BLOCK_PX;

fn segments(paint: impl Fn(f64, f64) -> (f64, f64)) -> Vec<Segment> {
    let mut easel = Easel::new();
    let peaks = easel.selector.peaks(&easel.paint(paint), true).unwrap();
    merge(peaks.iter().filter_map(|peak| peak.segment(&easel.pool.images.lens())).collect())
}

fn segment(from: [f32; 2], to: [f32; 2]) -> Segment {
    Segment { ends: [from.into(), to.into()], width_px: 2.0 }
}

/// Noise of up to `size` grey levels either way, fixed for each pixel.
fn grain(x: f64, y: f64, size: f64) -> f64 {
    (Rng::with_seed(((x + 1000.0 * y + 5000.0) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15)).f64() * 2.0 - 1.0) * size
}

#[test]
fn peaks_are_the_largest_gradients_of_their_blocks() {
    let (mut easel, grey) = (Easel::new(), |x: f64, y: f64| swirls(0.013 * x, 0.011 * y));
    let peaks = easel.selector.peaks(&easel.paint(|x, y| (grey(x, y), 1.0)), false).unwrap();
    let gradient = |[x, y]: [f64; 2]| (grey(x + 1.0, y) - grey(x - 1.0, y)).hypot(grey(x, y + 1.0) - grey(x, y - 1.0));
    assert_eq!(peaks.len(), 20 * 15);
    for (block, peak) in peaks.iter().enumerate() {
        let pixels =
            (0..64).map(|at| [block % 20 * BLOCK_PX + at % 8, block / 20 * BLOCK_PX + at / 8].map(|px| px as f64));
        let inner: Vec<_> = pixels.filter(|[x, y]| (1.0..159.0).contains(x) && (1.0..119.0).contains(y)).collect();
        let (place, largest) = (peak.place.map(f64::from), inner.iter().copied().map(gradient).fold(0.0, f64::max));
        assert!(inner.contains(&place) && gradient(place) > 0.998 * largest, "block {block}");
    }
}

#[test]
fn a_rectangle_gives_its_four_sides_at_any_angle() {
    for angle in [0.0, 0.04, 0.4, 0.785, 1.3_f64] {
        let (sine, cosine) = angle.sin_cos();
        let outside_px = |x: f64, y: f64| {
            let (x, y) = (x - 80.3, y - 59.6);
            ((x * cosine + y * sine).abs() - 40.0).max((y * cosine - x * sine).abs() - 25.0)
        };
        let found = segments(|x, y| (120.0 + 25.0 * outside_px(x, y).tanh() + grain(x, y, 1.5), 1.0));
        assert_eq!(found.len(), 4, "at {angle}: {found:?}");
        for (segment, side_px) in found.iter().zip([80.0, 80.0, 50.0, 50.0]) {
            assert!((segment.length_px() - side_px).abs() < 5.0, "at {angle}: {segment:?}");
            assert!(
                segment
                    .samples(5.0)
                    .skip(1)
                    .take(7)
                    .all(|pixel| outside_px(pixel.x.into(), pixel.y.into()).abs() < 0.3)
            );
        }
    }
}

#[test]
fn noise_shading_and_tight_curves_give_no_lines() {
    assert_eq!(segments(|x, y| (128.0 + grain(x, y, 60.0), 1.0)), []);
    assert_eq!(segments(|x, _| (1.58 * x, 1.0)), []);
    assert_eq!(segments(|x, y| (128.0 + 50.0 * ((x - 80.0).hypot(y - 60.0) - 12.0).tanh(), 1.0)), []);
}

#[test]
fn pieces_of_one_line_merge_and_others_do_not() {
    // These lie on either side of 0°, where the bins wrap round, and one runs backwards.
    let pieces =
        [segment([10.0, 20.0], [40.0, 20.3]), segment([75.0, 19.9], [44.0, 20.2]), segment([70.0, 20.0], [99.0, 20.1])];
    let merged = merge(pieces.to_vec());
    assert_eq!(merged.len(), 1);
    assert!((merged[0].length_px() - 89.0).abs() < 0.1);

    let parallel = segment([10.0, 24.0], [40.0, 24.3]);
    let distant = segment([60.0, 20.5], [90.0, 20.8]);
    let slanted = segment([41.0, 20.3], [70.0, 28.0]);
    for other in [parallel, distant, slanted] {
        assert_eq!(merge(vec![pieces[0], other]).len(), 2, "{other:?}");
    }
}

#[test]
fn a_line_is_sampled_evenly_and_displaces_the_points_near_it() {
    let spot = |x: f64, y: f64| 60.0 * (-((x - 30.0).powi(2) + (y - 60.0).powi(2)) / 4.0).exp();
    let mut easel = Easel::new();
    let (frame, lens) =
        (easel.paint(|x, y| (100.0 + 30.0 * (x - 100.0).tanh() + spot(x, y), 1.0)), easel.pool.images.lens());

    let Features { points, lines } = extract(&mut easel.selector, &frame, &lens, true).unwrap();
    assert!(lines.len() == 1 && !points.is_empty());
    assert!(points.iter().all(|point| (point.pixel - Pixel::new(30.0, 60.0)).norm() < 4.0));
    let gaps: Vec<f32> = lines[0].points.windows(2).map(|pair| (pair[1].pixel - pair[0].pixel).norm()).collect();
    assert!(gaps.len() > 10 && gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-3), "{gaps:?}");

    let Features { points, lines } = extract(&mut easel.selector, &frame, &lens, false).unwrap();
    assert!(lines.is_empty() && points.iter().filter(|point| point.pixel.x == 100.0).count() >= 13);
}

#[test]
fn refitting_makes_points_collinear_fills_gaps_and_frees_strays() {
    let mut easel = Easel::new();
    let truth = easel.line(&easel.wall(&Pose::identity(), true, swirls), [20.0, 30.0], [140.0, 90.0]);
    let mut rng = Rng::with_seed(3);
    for _ in 0..50 {
        let mut noisy = truth.clone();
        noisy.points.iter_mut().for_each(|point| point.inverse_depth.mean += 0.004 * (rng.f32() - 0.5));
        noisy.points[rng.usize(..8)].inverse_depth = InverseDepth::default();
        noisy.points[rng.usize(8..truth.points.len())].inverse_depth.mean += 0.3;
        let mut features = Features { points: Vec::new(), lines: vec![noisy] };
        features.straighten_lines();

        assert_eq!(features.points.len(), 1);
        assert!(crookedness_m(&features.lines[0]) < 1e-4);
        for point in &features.lines[0].points {
            let original = truth.points.iter().find(|original| original.pixel == point.pixel).unwrap();
            assert!((point.inverse_depth.mean - original.inverse_depth.mean).abs() < 0.005);
        }
    }
}

#[test]
fn a_line_shortens_and_dissolves_below_three_points() {
    let mut easel = Easel::new();
    let lines = vec![easel.line(&easel.wall(&Pose::identity(), true, swirls), [20.0, 30.0], [60.0, 30.0])];
    let mut features = Features { points: Vec::new(), lines };
    features.retain(|point| point.pixel.x < 40.0);
    assert_eq!((features.points.len(), features.lines[0].points.len()), (0, 3));
    features.retain(|point| point.pixel.x > 21.0);
    assert_eq!((features.points.len(), features.lines.len()), (2, 0));
}
