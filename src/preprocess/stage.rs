//! Preprocessing as the frame loop sees it: a frame in, its images on the GPU and on the host out.

use std::cell::RefCell;

use anyhow::Result;

use super::download::LevelDownload;
use super::masking::Masking;
use super::pyramid_builder::{PyramidBuilder, SensorSettings};
use crate::geometry::{Calibration, Frame, MotionMask, Pyramid, Texel, Velocity, first_sparse_level};
use crate::gpu::{Commands, FrameImages, Submission, TimedQueue};

/// A level with more pixels than this comes to the host only for a keyframe.
const MAX_COARSE_PIXELS: u32 = 24_000;

/// How much of the pyramid the host wants.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Full = 0,
    Coarse = 1,
}

pub(crate) struct Preprocess {
    queue: TimedQueue,
    builder: PyramidBuilder,
    masking: Masking,
    /// Of the levels that only keyframes need, and of the rest.
    downloads: [LevelDownload; 2],
}

/// A frame and the images made of it. They last until the next frame is preprocessed.
pub(crate) struct Preprocessed<'a> {
    pub frame: &'a Frame,
    pub calibration: &'a Calibration,
    /// With which the rolling shutter was undone.
    pub velocity: Velocity,
    pub on_gpu: &'a FrameImages,
    queue: &'a TimedQueue,
    masking: RefCell<&'a mut Masking>,
    on_host: RefCell<[(&'a mut LevelDownload, Transfer); 2]>,
}

/// How far some levels have come on their way to the host.
enum Transfer {
    NotRequested,
    Requested(Submission),
    Read(Vec<Texel>),
}

impl Preprocess {
    pub fn new(queue: &TimedQueue, calibration: &Calibration, settings: &SensorSettings) -> Result<Self> {
        let builder = PyramidBuilder::new(queue.gpu(), calibration, settings)?;
        let (masking, levels) = (Masking::new(queue.gpu(), builder.images())?, &builder.images().levels);
        let levels = &levels[first_sparse_level(levels)..];
        let fine_count = levels.partition_point(|level| level.camera.pixel_count() > MAX_COARSE_PIXELS);
        let (fine, coarse) = levels.split_at(fine_count.min(levels.len() - 1));
        let downloads = [LevelDownload::new(queue.gpu(), fine)?, LevelDownload::new(queue.gpu(), coarse)?];
        Ok(Self { queue: queue.clone(), builder, masking, downloads })
    }

    /// Takes a refined calibration of the same sensor.
    pub fn recalibrate(&mut self, calibration: &Calibration) {
        self.builder.recalibrate(calibration);
    }

    /// The images of the last frame.
    pub fn images(&self) -> &FrameImages {
        self.builder.images()
    }

    /// Starts the work, and does not wait for it.
    pub fn run<'a>(&'a mut self, frame: &'a Frame, velocity: Velocity) -> Result<Preprocessed<'a>> {
        let Self { queue, builder, masking, downloads } = self;
        queue.submit(|commands| builder.run(commands.stage("preprocess"), frame, &velocity))?;
        let on_host = RefCell::new(downloads.each_mut().map(|download| (download, Transfer::NotRequested)));
        let images = Preprocessed {
            frame,
            calibration: builder.calibration(),
            velocity,
            on_gpu: builder.images(),
            queue,
            masking: RefCell::new(masking),
            on_host,
        };
        frame.moving.iter().try_for_each(|mask| images.ignore(mask))?;
        Ok(images)
    }
}

impl Preprocessed<'_> {
    /// Blanks the pyramid under a mask, for all that reads it from now on.
    pub fn ignore(&self, mask: &MotionMask) -> Result<()> {
        self.on_host.borrow_mut().iter_mut().for_each(|(_, transfer)| *transfer = Transfer::NotRequested);
        let blank = |commands: &mut Commands| {
            self.masking.borrow_mut().run(commands.stage("preprocess"), self.on_gpu, mask);
            Ok(())
        };
        self.queue.submit(blank).map(drop)
    }

    /// Has the next wait bring the pyramid too.
    pub fn prefetch_pyramid(&self, detail: Detail) -> Result<()> {
        for (download, transfer) in &mut self.on_host.borrow_mut()[detail as usize..] {
            if matches!(transfer, Transfer::NotRequested) && !download.levels().is_empty() {
                *transfer = Transfer::Requested(self.queue.submit(|commands| {
                    download.request(commands, self.on_gpu);
                    Ok(())
                })?);
            }
        }
        Ok(())
    }

    /// The levels that the host works on. It waits for the GPU, unless they have come already.
    pub fn pyramid(&self, detail: Detail) -> Result<Pyramid> {
        self.prefetch_pyramid(detail)?;
        let (mut pyramid, mut parts) = (Pyramid::default(), self.on_host.borrow_mut());
        pyramid.missing_count = if detail == Detail::Full { 0 } else { parts[0].0.levels().len() };
        for (download, transfer) in &mut parts[detail as usize..] {
            if let Transfer::Requested(submission) = transfer {
                self.queue.wait_for(*submission)?;
                *transfer = Transfer::Read(download.read()?);
            }
            if let Transfer::Read(texels) = transfer {
                pyramid.levels.extend(download.levels());
                pyramid.texels.extend_from_slice(texels);
            }
        }
        Ok(pyramid)
    }
}
