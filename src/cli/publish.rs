//! `plumbline publish`

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use anyhow::{Result, anyhow, ensure};
use clap::Args;
use indicatif::HumanCount;

use super::input_args::InputArgs;
use super::interrupt;
use super::print::{say, warn};
use super::progress::Progress;
use crate::app;
use crate::board::{BoardEventSink, FinishedPreview, Publisher, SendStats, SendStatus};
use crate::files::output_guard::OutputGuard;
use crate::formats::write::{self, Format};
use crate::ros::Address;
use crate::sources::Input;

/// A window that is this far behind holds up the preview, so that meshes do not pile up. The sending goes on.
const MAX_UNSHOWN: usize = 64;

#[derive(Args)]
pub(super) struct PublishArgs {
    #[command(flatten)]
    input: InputArgs,
    /// `ros://HOST:PORT` or `ros2://DOMAIN`, and after it a namespace for the topics if that is not /camera
    #[arg(long, value_name = "ADDRESS", value_parser = destination)]
    to: Address,
    /// Send a recording at this multiple of its own pace
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = speed, allow_negative_numbers = true)]
    speed: f64,
    /// Show a rough model in a window, fused here with the poses that come back
    #[arg(long)]
    preview: bool,
    /// Save that model at the end, with or without the window
    #[arg(long, value_name = "FILE.ply", value_parser = ply_path)]
    save_preview: Option<PathBuf>,
    /// Replace a file that is not an earlier result of plumbline
    #[arg(long)]
    overwrite: bool,
}

impl PublishArgs {
    pub(super) fn run(self) -> Result<()> {
        let guard = OutputGuard::new(self.overwrite).reading(self.input.paths());
        self.save_preview.iter().try_for_each(|path| write::check_model(path, Format::Ply, &guard))?;
        self.to.check_available()?;
        let mut input = self.input.open()?;
        interrupt::catch()?;
        if !self.preview {
            return self.send(&mut input, None, &interrupt::requested);
        }
        let (news, inbox) = mpsc::sync_channel(MAX_UNSHOWN);
        let (is_closed, camera) = (AtomicBool::new(false), input.calibration().depth);
        let show: BoardEventSink = Arc::new(move |item| drop(news.send(item)));
        let is_stopped = || interrupt::requested() || is_closed.load(Ordering::Relaxed);
        thread::scope(|scope| {
            let sender = scope.spawn(|| self.send(&mut input, Some(show), &is_stopped));
            let shown = app::show_board(camera, inbox, interrupt::requested);
            is_closed.store(true, Ordering::Relaxed);
            shown.and(sender.join().map_err(|_| anyhow!("the sending failed; please report this"))?)
        })
    }

    fn send(&self, input: &mut Input, show: Option<BoardEventSink>, is_stopped: &dyn Fn() -> bool) -> Result<()> {
        let (mut told, mut progress) = (input.warnings(), Progress::start("Publishing", input.frame_count())?);
        told.iter().for_each(warn);
        let mut report = |input: &Input, sending| {
            progress.tell_live_news(input, &mut told);
            match sending {
                SendStatus::Waiting(reason) => reason.iter().for_each(|reason| progress.tell_waiting(reason)),
                SendStatus::Sent => progress.advance(""),
                SendStatus::Dropped => progress.advance("link is slow"),
                SendStatus::Skipped => progress.advance("skipped"),
            }
            !is_stopped()
        };
        let sent = Publisher::start(input, &self.to, (self.save_preview.is_some(), show), &mut report)?.run(self.speed);
        drop(progress);
        input.warnings().iter().filter(|warning| !told.contains(warning)).for_each(warn);
        let (SendStats { sent_count, dropped_count, sent_bytes, encoding_time }, sketched) = sent?;
        ensure!(sent_count > 0, "no frame was sent to {}", self.to);
        let encoding_ms = 1e3 * encoding_time.as_secs_f64() / (sent_count + dropped_count) as f64;
        let dropped_count = dropped_count + input.feed().map_or(0, |feed| feed.dropped_count());
        say(format_args!("Frames  {sent_count} sent, {dropped_count} dropped, {} skipped", input.skipped_count()));
        say(format_args!("Size    {} kB a frame, packed in {encoding_ms:.1} ms", sent_bytes / sent_count / 1000));
        sketched.map_or(Ok(()), |sketched| self.finish_preview(&sketched))
    }

    fn finish_preview(
        &self,
        FinishedPreview { mesh, fused_count, fusion_time, is_full }: &FinishedPreview,
    ) -> Result<()> {
        let fusion_ms = 1e3 * fusion_time.as_secs_f64() / (*fused_count).max(1) as f64;
        say(format_args!("Preview {fused_count} frames fused, in {fusion_ms:.1} ms each"));
        if *is_full {
            warn("the preview ran out of room, and lacks the last part of the walk; the scan itself has it");
        }
        let Some(path) = &self.save_preview else { return Ok(()) };
        ensure!(
            !mesh.triangles.is_empty(),
            "too few poses came back for a preview; scan {} with plumbline while the frames are sent",
            self.to
        );
        write::save_ply(path, mesh)?;
        say(format_args!("Mesh    {} triangles in {}", HumanCount(mesh.triangles.len() as u64), path.display()));
        Ok(())
    }
}

fn destination(text: &str) -> Result<Address> {
    let address = Address::parse(text)?;
    ensure!(address.names.len() < 2, "give one namespace at most, as in ros://HOST:PORT/camera");
    Ok(address)
}

fn speed(text: &str) -> Result<f64, &'static str> {
    let factor = text.parse().ok().filter(|factor| (0.01..=100.0).contains(factor));
    factor.ok_or("give a factor from 0.01 to 100, such as 0.5 for half the pace")
}

fn ply_path(text: &str) -> Result<PathBuf, &'static str> {
    text.to_lowercase()
        .ends_with(".ply")
        .then(|| text.into())
        .ok_or("the preview is saved as PLY; end the name in .ply")
}
