//! Draws the mesh into textures on a thread of its own, so that the window only ever shows a finished picture.
//!
//! The adapter has one queue. On a software one, a whole mesh at once would keep the window and the pipeline waiting
//! for seconds, so it is drawn a slice at a time: first a light mesh, then the full one if nothing has changed meanwhile.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::canvas::Canvas;
use super::raster::{Raster, Subject, ViewSpec};
use crate::app::repaint::request_one_frame;
use crate::gpu::Gpu;
use crate::worker::{self, Pace};

/// On a software adapter a frame of the window is dear, so one waits this long for its picture and no second is needed.
const DRAFT_PATIENCE: Duration = Duration::from_millis(150);
const REST_BEFORE_DETAIL: Duration = Duration::from_millis(200);
/// A software adapter's quick pictures have at most this many pixels.
const MAX_DRAFT_PIXELS: f32 = 300_000.0;
/// Smaller pictures are drawn at twice the size, against jagged edges.
const MAX_SUPERSAMPLED_PIXELS: f32 = 1_500_000.0;

pub struct RenderRequest {
    pub spec: ViewSpec,
    pub draft: Subject,
    /// Drawn after it, if nothing has changed.
    pub detail: Option<Subject>,
    /// Someone is waiting for it. Other requests give way to the pipeline.
    pub is_urgent: bool,
}

/// The mesh on a clear ground.
pub struct RenderedMesh {
    /// It is not drawn on again until this is dropped.
    pub canvas: Arc<Canvas>,
    pub spec: ViewSpec,
}

impl RenderedMesh {
    /// Where it goes in a view, which may have changed its shape meanwhile.
    pub fn place_in(&self, view: egui::Rect) -> egui::Rect {
        egui::Rect::from_center_size(view.center(), self.spec.size_px * view.height() / self.spec.size_px.y)
    }
}

/// A handle to the painting thread.
pub struct MeshRenderer {
    requests: Option<Sender<RenderRequest>>,
    pictures: Receiver<Result<RenderedMesh>>,
    thread: Option<JoinHandle<()>>,
    /// Whether the window is waiting for the next picture, and so needs no waking.
    is_awaited: Arc<AtomicBool>,
    is_software: bool,
}

impl MeshRenderer {
    pub fn start(gpu: Gpu, context: egui::Context) -> Result<Self> {
        let ((requests, inbox), (outbox, pictures)) = (mpsc::channel(), mpsc::channel());
        let (is_awaited, is_software) = (Arc::new(AtomicBool::new(false)), gpu.is_software());
        let is_heard = Arc::clone(&is_awaited);
        let paint = move || {
            let deliver = |picture, is_urgent| {
                let is_heard = is_heard.load(Ordering::SeqCst);
                outbox.send(picture).ok();
                // Otherwise the scan is playing, and its next frame brings the window's.
                if is_urgent && !is_heard {
                    request_one_frame(&context);
                }
            };
            if let Err(error) = serve(&gpu, &inbox, &|picture, is_urgent| deliver(Ok(picture), is_urgent)) {
                deliver(Err(error), true);
            }
        };
        let thread = worker::spawn("painter", paint)?;
        Ok(Self { requests: Some(requests), pictures, thread: Some(thread), is_awaited, is_software })
    }

    /// Replaces any request that is still waiting.
    pub fn request(&self, request: RenderRequest) {
        if let Some(requests) = &self.requests {
            requests.send(request).ok();
        }
    }

    /// As [`Self::request`], for a person who has just acted. Returns the picture if it is worth waiting for, and in time.
    pub fn request_and_wait(&self, request: RenderRequest, context: &egui::Context) -> Result<Option<RenderedMesh>> {
        let (spec, deadline) = (request.spec, Instant::now() + DRAFT_PATIENCE);
        self.is_awaited.store(self.is_software, Ordering::SeqCst);
        self.request(request);
        let mut newest = None;
        while self.is_software && newest.as_ref().is_none_or(|picture: &RenderedMesh| picture.spec != spec) {
            let Ok(picture) = self.pictures.recv_timeout(deadline.saturating_duration_since(Instant::now())) else {
                // It may have come in the meantime, without waking the window.
                request_one_frame(context);
                break;
            };
            newest = Some(picture?);
        }
        self.is_awaited.store(false, Ordering::SeqCst);
        Ok(newest)
    }

    /// The newest picture, if there has been one since the last call.
    pub fn take(&self) -> Result<Option<RenderedMesh>> {
        self.pictures.try_iter().last().transpose()
    }
}

impl Drop for MeshRenderer {
    fn drop(&mut self) {
        self.requests = None;
        self.thread.take().map(JoinHandle::join);
    }
}

fn serve(gpu: &Gpu, inbox: &Receiver<RenderRequest>, deliver: &dyn Fn(RenderedMesh, bool)) -> Result<()> {
    let mut raster = Raster::new(gpu)?;
    let mut pace = Pace::new(if gpu.is_software() { 0.07 } else { 0.5 }, Duration::from_millis(10));
    let mut next = None;
    while let Some(mut request) = next.take().or_else(|| inbox.recv().ok()) {
        loop {
            match inbox.recv_timeout(if request.is_urgent { Duration::ZERO } else { pace.wait() }) {
                Ok(newer) => request = RenderRequest { is_urgent: request.is_urgent || newer.is_urgent, ..newer },
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
        let RenderRequest { spec, draft, detail, is_urgent } = request;
        let pixels = spec.size_px.x * spec.size_px.y;
        let fine_scale = if pixels < MAX_SUPERSAMPLED_PIXELS { 2.0 } else { 1.0 };
        let scale = if gpu.is_software() { (MAX_DRAFT_PIXELS / pixels).sqrt().min(1.0) } else { fine_scale };
        if let Some(canvas) = pace.run(|| raster.draw(&spec, scale, &draft, || true))? {
            deliver(RenderedMesh { canvas, spec }, is_urgent);
        }

        let Some(detail) = detail else { continue };
        next = inbox.recv_timeout(REST_BEFORE_DETAIL).ok();
        let is_wanted =
            || next.is_none() && inbox.try_recv().map(|newer| next = Some(newer)) == Err(TryRecvError::Empty);
        if let Some(canvas) = raster.draw(&spec, fine_scale, &detail, is_wanted)? {
            deliver(RenderedMesh { canvas, spec }, true);
        }
    }
    Ok(())
}
