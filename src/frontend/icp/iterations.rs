//! Dispatches the kernels of shaders/frontend/icp, in the form that suits the adapter.

use anyhow::Result;
use bytemuck::{Pod, Zeroable};

use super::alignment::{Alignment, Sums};
use super::schedule::{Stage, TrackingSettings};
use crate::geometry::SensorModel;
use crate::gpu::{Bind, Buffer, Commands, Gpu, Kernel, Over, Variant, sensor_constants};

/// A CPU wants one SIMD register's worth of invocations for each of a few threads.
const SOFTWARE_GROUPS: u32 = 4;
const SOFTWARE_INVOCATIONS: u32 = 8 * SOFTWARE_GROUPS;
/// A card's dispatch has a workgroup for this many pixels, up to the most that `IterationRecord` holds.
const PIXELS_PER_GROUP: u32 = 256;
const MAX_GROUPS: usize = 64;
/// Each stage is bound with each of three records.
const CARD_BIND_GROUPS: usize = 32;

/// `IterationRecord` of shaders/frontend/icp/iterate.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct IterationRecord {
    stage: Stage,
    estimate: Alignment,
    group_count: u32,
    padding: [u32; 3],
    group_sums: [Sums; MAX_GROUPS],
}

/// A stage of the schedule, ready to run.
pub struct ReadyStage {
    pub stage: Stage,
    pub iterations: u32,
    on_gpu: Buffer<Stage>,
}

impl ReadyStage {
    pub fn new(gpu: &Gpu, stage: Stage, iterations: u32) -> Self {
        Self { stage, iterations, on_gpu: Buffer::uniform(gpu, "stage").holding(gpu, &[stage]) }
    }
}

pub struct Iterations {
    /// By projection, and by search.
    linearise: [Kernel; 2],
    /// Takes every step on a CPU, and the last on a card.
    solve: Kernel,
    sums: Handover,
}

/// How the sums get from one dispatch to the next.
enum Handover {
    Software(Buffer<Sums>),
    /// Two that take turns, and one that stays zero for the first dispatch to read.
    Card([Buffer<IterationRecord>; 3]),
}

impl Iterations {
    pub fn new(gpu: &Gpu, sensor_model: &SensorModel, settings: &TrackingSettings) -> Result<Self> {
        let compile = |shader: &str, entry_point: &str, searches: bool, own: &[(&str, f64)]| {
            let matching = [("SEARCHES", searches.into()), ("BY_NORMALS", settings.search_by_normals.into())];
            let constants = sensor_constants(sensor_model, &[&matching, own].concat());
            Kernel::compile(gpu, shader, [entry_point], &constants).map(|[kernel]| kernel)
        };
        if gpu.variant() == Variant::Software {
            let invocations = [("INVOCATIONS", SOFTWARE_INVOCATIONS.into())];
            let accumulate = |searches| compile("frontend/icp/accumulate", "accumulate", searches, &invocations);
            let [solve] = Kernel::compile(gpu, "frontend/icp/solve", ["solve"], &invocations)?;
            let sums = Handover::Software(Buffer::storage(gpu, "partial sums", SOFTWARE_INVOCATIONS));
            return Ok(Self { linearise: [accumulate(false)?, accumulate(true)?], solve, sums });
        }
        let entry = |name, searches| compile("frontend/icp/iterate", name, searches, &[]);
        Ok(Self {
            linearise: [entry("iterate", false)?, entry("iterate", true)?].map(|it| it.caching(CARD_BIND_GROUPS)),
            solve: entry("conclude", false)?,
            sums: Handover::Card([(); 3].map(|()| Buffer::storage(gpu, "iteration record", 1))),
        })
    }

    /// Records the stages, with `patience` times their iterations. They refine `alignment` in place.
    pub fn run(
        &mut self,
        commands: &mut Commands,
        stages: &[ReadyStage],
        patience: u32,
        [prior, texels, reference, hits]: [&dyn Bind; 4],
        alignment: &Buffer<Alignment>,
    ) {
        let steps = stages.iter().flat_map(|step| std::iter::repeat_n(step, (step.iterations * patience) as usize));
        match &self.sums {
            Handover::Software(sums) => {
                for ReadyStage { stage, on_gpu, .. } in steps {
                    let bindings = [on_gpu, prior, texels, reference, hits, alignment, sums];
                    self.linearise[stage.searches as usize].run(commands, &bindings, Over::Groups(SOFTWARE_GROUPS));
                    self.solve.run(commands, &[on_gpu, prior, sums, alignment], Over::Groups(1));
                }
            }
            Handover::Card([even, odd, zero]) => {
                let (mut last, mut next, mut spare) = (zero, even, odd);
                for ReadyStage { stage, on_gpu, .. } in steps {
                    let groups = stage.sampled_count().div_ceil(PIXELS_PER_GROUP).clamp(1, MAX_GROUPS as u32);
                    let bindings = [on_gpu, prior, texels, reference, hits, alignment, last, next];
                    self.linearise[stage.searches as usize].run(commands, &bindings, Over::Groups(groups));
                    (last, next, spare) = (next, spare, next);
                }
                if let Some(ReadyStage { on_gpu, .. }) = stages.last() {
                    let bindings = [on_gpu, prior, texels, reference, hits, alignment, last, next];
                    self.solve.run(commands, &bindings, Over::Groups(1));
                }
            }
        }
    }
}

crate::gpu::test_layouts! {
    IterationRecord { stage, estimate, group_count, group_sums } == "frontend/icp/iterate"::IterationRecord;
}
