//! `plumbline record`

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;

use super::input_args::InputArgs;
use super::interrupt;
use super::print::{say, warn};
use super::progress::Progress;
use crate::files::output_guard::resolved;
use crate::formats::write::Recorder;
use crate::sources::Input;

#[derive(Args)]
pub(super) struct RecordArgs {
    #[command(flatten)]
    input: InputArgs,
    /// The folder to write the recording to
    #[arg(long, value_name = "FOLDER")]
    out: PathBuf,
    /// Replace a recording that is already in the folder
    #[arg(long)]
    overwrite: bool,
}

impl RecordArgs {
    pub(super) fn run(self) -> Result<()> {
        let mut input = self.input.open()?;
        let is_own_input = input.path().map(resolved) == Some(resolved(&self.out));
        ensure!(!is_own_input, "{} is the input itself; choose another folder for --out", self.out.display());
        let inputs: Vec<_> = self.input.paths().into_iter().chain(input.path().map(Path::to_owned)).collect();
        Recorder::check_spares_inputs(&self.out, &inputs)?;
        Recorder::check_folder(&self.out, self.overwrite)?;
        interrupt::catch()?;

        let mut told = Vec::new();
        let written = self.copy_frames(&mut input, &mut told);
        input.warnings().iter().filter(|warning| !told.contains(warning)).for_each(warn);
        if let Some(count @ 1..) = input.feed().map(|feed| feed.dropped_count()) {
            warn(format_args!("{count} frames were dropped, as the disk did not keep up; record to a faster one"));
        }
        let written = written?;
        ensure!(written > 0, "no frame of {} was read, so nothing was recorded", self.input.spec.display());
        say(format_args!("Recorded {written} frames in {}", self.out.display()));
        Ok(())
    }

    fn copy_frames(&self, input: &mut Input, told: &mut Vec<String>) -> Result<usize> {
        let mut progress = Progress::start("Recording", input.frame_count())?;
        let (mut recorder, mut written) = (None, 0);
        input.feed().inspect(|feed| feed.keep_every_frame());
        loop {
            // Frames that a camera has already sent are still written.
            if interrupt::requested() && input.feed().inspect(|feed| feed.close()).is_none() {
                break;
            }
            progress.tell_live_news(input, told);
            if !input.is_ready() {
                continue;
            }
            let Some(frame) = input.next() else { break };
            if let Ok(frame) = frame {
                // An earlier recording is replaced only once there is a frame to replace it with.
                let recorder = match &mut recorder {
                    Some(recorder) => recorder,
                    None => recorder.insert(Recorder::create(&self.out, input.calibration(), self.overwrite)?),
                };
                recorder.write(&frame, input.ground_truth().and_then(|poses| poses.pose_at(frame.stamp_s)))?;
                written += 1;
            }
            progress.advance("");
        }
        Ok(written)
    }
}
