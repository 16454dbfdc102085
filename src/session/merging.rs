//! Makes one scan of several. Each comes in as a piece, and the finishing pass welds those that show the same place.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use nalgebra::Point3;

use super::run::{Run, Sequel};
use crate::backend::WeldGuide;
use crate::error::{ErrorKind, OfKind};
use crate::files::output_guard::{OutputGuard, resolved};
use crate::formats::{Clock, write};
use crate::geometry::{Calibration, Grade, Piece, PieceId, Pose, PosedFrame, Resampler, fit_rigid};
use crate::gpu::{Device, Gpu};
use crate::map::MapKind;
use crate::quality::Quality;
use crate::review::EditList;
use crate::slam::Settings;
use crate::store::{Composition, CopyKind, Excerpt, Folder, ScanCopy, StoredScan};

/// Matching points must lie this far from one line, and agree on their distances to within this.
const MIN_SPREAD_M: f64 = 0.1;
const MAX_MISMATCH_M: f64 = 0.3;

/// Makes one scan in `out` from several saved ones, which stay as they are. It has the first one's settings.
///
/// Scans that show no common place stay separate pieces, and the verdict then says so. As with
/// [`Scanner::save`](crate::Scanner::save), an earlier scan in `out` is replaced.
pub fn merge(device: &Device, scans: &[impl AsRef<Path>], out: impl AsRef<Path>) -> Result<Quality> {
    let (scans, out): (Vec<_>, _) = (scans.iter().map(|scan| scan.as_ref().to_owned()).collect(), out.as_ref());
    let merge = || {
        ensure!(scans.len() > 1, "name two scans or more to merge");
        let sources = MergeSources::open(&scans)?;
        let settings = sources.settings()?;
        check_destination(&scans, out, &settings, &OutputGuard::default())?;
        let (mut run, _) = sources.merge(device.0.clone(), Folder::lock(out)?, &settings)?;
        run.begin_finish().inspect_err(|_| run.discard())?;
        Ok(run.save(out, drop)?.report.quality)
    };
    merge().of_kind(ErrorKind::Scan)
}

/// Finds out whether the merged scan can and may be written to `out`.
pub(crate) fn check_destination(scans: &[PathBuf], out: &Path, settings: &Settings, guard: &OutputGuard) -> Result<()> {
    scans.iter().try_for_each(|scan| OutputGuard::default().reading([scan]).check_not_input(out))?;
    if let Some(scan) = scans.iter().find(|scan| resolved(out).starts_with(resolved(scan))) {
        bail!(
            "{} lies in the scan {}, which a merge leaves as it is; choose another --out",
            out.display(),
            scan.display()
        );
    }
    write::check_result_folder(out, guard)?;
    if settings.0.map.kind == MapKind::Surfels { write::check_surfels_file(out, guard) } else { Ok(()) }
}

/// The scans to be merged, and their edits. They are only read.
pub(crate) struct MergeSources(Vec<ScanCopy>, Vec<EditList>);

/// Frames of one scan and one piece, with no other pose between them.
struct SourceSpan {
    source: usize,
    frames: Vec<PosedFrame>,
    /// Whether they are the scan's first, and its next pose. The lost frames up to that go with these.
    is_first: bool,
    next: Option<PosedFrame>,
    shift_s: f64,
}

impl MergeSources {
    pub fn open(folders: &[PathBuf]) -> Result<Self> {
        let mut places = HashSet::new();
        let mut open = |folder: &Path| {
            let (copy, name) = (ScanCopy::newest(folder)?, folder.display());
            ensure!(places.insert(folder.canonicalize()?), "{name} is named twice; name each scan once");
            let is_sound =
                Piece::all_of(copy.estimate.frames.iter().copied()).iter().any(|piece| !piece.is_false_start());
            ensure!(is_sound, "the scan in {name} has too few well-tracked frames to be merged; leave it out");
            Ok(copy)
        };
        let mut copies = folders.iter().map(|folder| open(folder)).collect::<Result<Vec<_>>>()?;
        // A scan has the frames of those in its `pieces` too. Where both are named, they come in once.
        let name = |input: &str, frame: &PosedFrame| (input.to_owned(), frame.id.index, frame.stamp_s.to_bits());
        let is_piece = |copy: &ScanCopy| copy.contents.source.copied_as == Some(CopyKind::Piece);
        let mut apart = HashSet::new();
        for ScanCopy { contents, estimate, .. } in copies.iter().filter(|copy| is_piece(copy)) {
            apart.extend(estimate.frames.iter().map(|frame| name(&contents.source.input, frame)));
        }
        for copy in copies.iter_mut().filter(|copy| !is_piece(copy)) {
            let (largest, input) = (copy.largest_piece(), &copy.contents.source.input);
            copy.estimate.frames.retain(|frame| Some(frame.piece) == largest || !apart.contains(&name(input, frame)));
        }
        Ok(Self(copies, folders.iter().map(|folder| EditList::read(folder)).collect::<Result<_>>()?))
    }

    /// The first scan's, but for what it was told of its own first frame.
    pub fn settings(&self) -> Result<Settings> {
        let first =
            self.0.first().map_or_else(|| Ok(Settings::default()), |first| Settings::of_scan(&first.contents))?;
        first.with_toml("sensor.up = 'auto'")
    }

    /// Writes the merged scan's journal in `folder`, and opens it. Also returns what has become of each source's largest
    /// piece, whose world is still that of the source's mesh.
    pub fn merge(&self, gpu: Gpu, folder: Folder, settings: &Settings) -> Result<(Run, Vec<PieceId>)> {
        let mut settings = settings.clone();
        (settings.0.global.enabled, settings.0.global.finish) = (true, true);
        let spans = self.in_order_of_time();
        let edits = self.restamped_edits(&spans);
        // The widest view cuts the least off the others. The earliest breaks a tie, so that their order does not matter.
        let in_order = spans.iter().rev().map(|span| &self.0[span.source]);
        let base = in_order
            .max_by(|a, b| field_of_view(given(a)).total_cmp(&field_of_view(given(b))))
            .context("name the scans to merge")?;
        // The depth correction that one session has found is not that of the others.
        let is_its_own = base.estimate.calibration.depth_correction != given(base).depth_correction;
        let calibration = if is_its_own { given(base) } else { &base.estimate.calibration };
        let resampler = |copy: &ScanCopy| {
            (given(copy) != given(base)).then(|| Resampler::new(&copy.estimate.calibration, calibration))
        };
        let resamplers: Vec<_> = self.0.iter().map(resampler).collect();

        let (mut pieces, mut posed_count) = (BTreeMap::new(), 0);
        let excerpt = |SourceSpan { source, mut frames, is_first, next, shift_s }| {
            let (contents, start) = (&self.0[source].contents, frames[0].id);
            let piece = *pieces.entry((source, frames[0].piece)).or_insert(posed_count as PieceId);
            posed_count += frames.len();
            for frame in &mut frames {
                (frame.piece, frame.grade) =
                    (piece, if frame.grade == Grade::Given { Grade::Good } else { frame.grade });
            }
            frames[0].grade = Grade::NewPiece;
            let lost = contents
                .lost()
                .filter(|id| (is_first || *id > start) && next.is_none_or(|next| *id < next.id))
                .collect();
            Excerpt { contents, posed: frames, lost, shift_s, resampler: resamplers[source].as_ref() }
        };
        let composition = Composition {
            kind: CopyKind::Merge,
            given_calibration: given(base),
            calibration,
            settings: settings.to_toml()?,
            excerpts: spans.into_iter().map(excerpt).collect(),
        };
        let scan = StoredScan::compose(folder, &composition)?;
        let largest = self
            .0
            .iter()
            .enumerate()
            .filter_map(|(source, copy)| pieces.get(&(source, copy.largest_piece()?)).copied());
        let mut run = Run::resume(gpu, scan, &Sequel::Rest, &settings, &mut |_| false)?;
        run.inherit(edits);
        Ok((run, largest.collect()))
    }

    /// With the stamps that their frames have in the merged scan.
    fn restamped_edits(&self, spans: &[SourceSpan]) -> EditList {
        let clock = |is_numbered| if is_numbered { Clock::FrameNumbers } else { Clock::Seconds };
        let merged_clock = clock(self.0.iter().all(|copy| copy.contents.source.is_numbered));
        let restamped = |(source, mut list): (usize, EditList)| {
            list.restamp(|stamp| {
                let stamp_s = clock(self.0[source].contents.source.is_numbered).seconds(stamp);
                let gap_s = |span: &&SourceSpan| {
                    (span.start_s() - span.shift_s - stamp_s).max(stamp_s + span.shift_s - span.end_s())
                };
                let nearest =
                    spans.iter().filter(|span| span.source == source).min_by(|a, b| gap_s(a).total_cmp(&gap_s(b)));
                merged_clock.stamp(stamp_s + nearest.map_or(0.0, |span| span.shift_s))
            });
            list.edits
        };
        EditList { edits: self.1.iter().cloned().enumerate().flat_map(restamped).collect() }
    }

    /// Frames keep their stamps, unless an earlier-named scan has the same moments. Those go after all the others.
    fn in_order_of_time(&self) -> Vec<SourceSpan> {
        let (mut placed, mut colliding) = (Vec::<SourceSpan>::new(), Vec::new());
        for (source, ScanCopy { estimate, .. }) in self.0.iter().enumerate() {
            let (earlier_count, mut taken) = (placed.len(), 0);
            for frames in estimate.frames.chunk_by(|a, b| a.piece == b.piece) {
                let is_first = taken == 0;
                taken += frames.len();
                let span = SourceSpan {
                    source,
                    frames: frames.to_vec(),
                    is_first,
                    next: estimate.frames.get(taken).copied(),
                    shift_s: 0.0,
                };
                let collides = |other: &SourceSpan| other.start_s() <= span.end_s() && span.start_s() <= other.end_s();
                if placed[..earlier_count].iter().any(collides) { colliding.push(span) } else { placed.push(span) }
            }
        }
        placed.sort_by(|a, b| a.start_s().total_cmp(&b.start_s()));
        for mut span in colliding {
            // Whole seconds keep frame numbers whole.
            span.shift_s = (placed.last().map_or(0.0, SourceSpan::end_s) - span.start_s()).ceil() + 1.0;
            placed.push(span);
        }
        placed
    }
}

impl SourceSpan {
    fn start_s(&self) -> f64 {
        self.frames[0].stamp_s + self.shift_s
    }

    fn end_s(&self) -> f64 {
        self.frames[self.frames.len() - 1].stamp_s + self.shift_s
    }
}

fn given(copy: &ScanCopy) -> &Calibration {
    copy.contents.given_calibration.as_ref().unwrap_or(&copy.estimate.calibration)
}

/// The depth image's area at a metre's distance.
fn field_of_view(Calibration { depth, .. }: &Calibration) -> f64 {
    f64::from(depth.pixel_count()) / (depth.fx * depth.fy)
}

/// Spots that a person has picked in two pieces.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MatchingPoints {
    fixed_from_moved: Pose,
}

impl MatchingPoints {
    /// Each in the fixed piece, and then in the moved one.
    pub fn new(pairs_m: &[[Point3<f64>; 2]]) -> Result<Self> {
        ensure!(pairs_m.len() >= 3, "{} matching points do not fix a pose; give three or more", pairs_m.len());
        let arms_m = || pairs_m.iter().map(|[fixed, _]| fixed - pairs_m[0][0]);
        let longest_m = arms_m().max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
        ensure!(
            arms_m().any(|arm_m| arm_m.cross(&longest_m).norm() > MIN_SPREAD_M * longest_m.norm()),
            "the matching points lie in one line; pick them well apart, as the corners of a triangle"
        );
        let pose = fit_rigid(pairs_m.iter().map(|[fixed, moved]| (moved.coords, fixed.coords)));
        let fits = |pose: &Pose| pairs_m.iter().all(|[fixed, moved]| (pose * moved - fixed).norm() < MAX_MISMATCH_M);
        let fixed_from_moved = pose.filter(fits).context(
            "the points are not the same distances apart in the two scans; pick the same spots in both, in the same order",
        )?;
        Ok(Self { fixed_from_moved })
    }

    pub fn between(self, [fixed, moved]: [PieceId; 2]) -> WeldGuide {
        WeldGuide { fixed, moved, fixed_from_moved: self.fixed_from_moved }
    }
}
