//! Puts a scanner's stages together, for a new scan or a stored one.

use std::path::Path;

use anyhow::Result;

use super::Scanner;
use crate::backend::{Backend, BackendOptions, BackendState, Pacing, SavedGraph};
use crate::error::{ErrorKind, OfKind};
use crate::frontend::{Frontend, FrontendOptions};
use crate::geometry::Calibration;
use crate::gpu::{Device, Gpu, TimedQueue};
use crate::map::{Map, MapKind, SurfelMap, TsdfMap};
use crate::preprocess::Preprocess;
use crate::slam::phase::{Pass, ScannerPhase};
use crate::slam::settings::{Sections, Settings};
use crate::store::{self, Folder, StoredScan};

impl Scanner {
    /// An empty scan, on the fastest graphics adapter. With loop closure on, it keeps the frames that it fuses in a
    /// temporary folder.
    pub fn new(calibration: &Calibration, settings: &Settings) -> Result<Self> {
        Self::on(Gpu::open()?, calibration, settings)
    }

    /// The same on a device that is open already.
    pub fn with_device(device: &Device, calibration: &Calibration, settings: &Settings) -> Result<Self> {
        Self::on(device.0.clone(), calibration, settings)
    }

    /// Goes on with the scan in `folder`, with its own calibration and settings. Its frames are fused again first, and
    /// further ones are kept in that folder, which is locked meanwhile.
    ///
    /// Its poses are as they were before it was [saved](Self::save). New frames need later stamps than its last.
    pub fn open(device: &Device, folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let open = || {
            let scan = store::is_in(folder).then(|| StoredScan::open(Folder::lock(folder)?)).transpose()?;
            let scan = scan.flatten().ok_or_else(|| store::none_in(folder))?;
            let settings = Settings::of_scan(scan.store.contents())?;
            let is_finished = scan.is_saved_whole && settings.0.global.finishes();
            let mut scanner = Self::of_stored(device.0.clone(), scan, &settings, Pacing::Repeatable, is_finished)?;
            scanner.complete_rebuild().map(|()| scanner)
        };
        open().of_kind(ErrorKind::Scan)
    }

    pub(crate) fn on(gpu: Gpu, calibration: &Calibration, settings: &Settings) -> Result<Self> {
        calibration.validate().of_kind(ErrorKind::Calibration)?;
        let is_read_again = settings.0.global.enabled;
        let scan = if is_read_again {
            StoredScan::temporary(calibration, settings.to_toml()?)?
        } else {
            StoredScan::unkept(calibration)
        };
        Self::of_stored(gpu, scan, settings, Pacing::Repeatable, false)
    }

    /// Goes on with a stored scan. Any frames there are [fused again](Self::rebuild_next) first.
    pub(crate) fn of_stored(
        gpu: Gpu,
        scan: StoredScan,
        settings: &Settings,
        pacing: Pacing,
        is_finished: bool,
    ) -> Result<Self> {
        gpu.compile_together(|gpu| Self::assemble(gpu, scan, settings, pacing, is_finished))
    }

    fn assemble(
        gpu: Gpu,
        StoredScan { store, estimate, .. }: StoredScan,
        Settings(settings): &Settings,
        pacing: Pacing,
        is_finished: bool,
    ) -> Result<Self> {
        let settings = settings.for_sensor(estimate.calibration.sensor_kind);
        let Sections { sensor, odometry, tracking, map, volume, global, .. } = settings.clone();
        let queue = TimedQueue::new(gpu);
        let preprocess = Preprocess::new(&queue, &estimate.calibration, &sensor)?;
        let images = preprocess.images();
        let (depth_m, closes_loops) = (sensor.min_depth_m..sensor.max_depth_m, global.enabled && global.loops);
        let map: Box<dyn Map> = match map.kind {
            MapKind::Tsdf => Box::new(TsdfMap::new(&queue, images, depth_m, &volume)?),
            MapKind::Surfels => Box::new(SurfelMap::new(&queue, images, depth_m, &volume, closes_loops)?),
        };
        let options = FrontendOptions { tracking, odometry, fuse_every_m: volume.fuse_every_m, up: sensor.up };
        let frontend = Frontend::new(&queue, images, map.as_ref(), options)?;
        let options = BackendOptions {
            settings: global,
            pacing,
            image_size: images.camera().size(),
            fuse_every_m: volume.fuse_every_m,
        };
        let (given, graph) = (store.contents().given_calibration.as_ref(), store.graph(SavedGraph::VERSION));
        let backend = Backend::start(BackendState::new(estimate, given, graph), options)?;
        let phase = if store.contents().posed_count() == 0 {
            ScannerPhase::Scanning
        } else {
            ScannerPhase::Due(Pass::Reopening { is_finished })
        };
        Ok(Self {
            preprocess,
            frontend,
            backend,
            map,
            mapped_piece: 0,
            store,
            rereading: Default::default(),
            phase,
            is_watched: true,
            undone: Vec::new(),
            settings,
            queue,
            pushed_count: 0,
            given_parts: Default::default(),
        })
    }
}
