//! The pictures of a video by their order, as the system's `ffmpeg` decodes them.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::Mutex;

use anyhow::{Context, Result, bail, ensure};

use crate::files::images::{self, Pixels};
use crate::worker::lock;

/// Half a phone's 1920 pixels, which is still four to each pixel of its depth.
const MAX_WIDTH_PX: u32 = 960;
/// The threads that read frames ahead ask a little out of order.
const KEPT_PICTURES: usize = 12;

pub struct Video {
    pub frame_count: usize,
    path: PathBuf,
    decoder: Mutex<Option<VideoDecoder>>,
}

/// One pass through the video.
struct VideoDecoder {
    process: Child,
    output: BufReader<ChildStdout>,
    next_index: usize,
    /// The last pictures, with their sizes.
    recent: VecDeque<([u32; 2], Vec<u8>)>,
}

impl Video {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display();
        let listed = match ffmpeg(path)?.args(["-c", "copy", "-f", "framecrc", "-"]).output() {
            Err(error) if error.kind() == ErrorKind::NotFound => bail!(
                "the colour is in {name}, and reading that takes the program ffmpeg; install it (`sudo apt install \
                 ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`) and scan again"
            ),
            listed => listed.context("cannot run ffmpeg")?.stdout,
        };
        let frame_count = listed.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"0,")).count();
        ensure!(frame_count > 0, "{name} is cut short or damaged; copy it from the phone again");
        let video = Self { frame_count, path: path.into(), decoder: Mutex::default() };
        ensure!(
            video.picture(0).is_ok(),
            "ffmpeg cannot decode {name}; install one that has HEVC, or copy the file again"
        );
        Ok(video)
    }

    /// Going back starts the decoding again.
    pub fn picture(&self, index: usize) -> Result<Pixels> {
        let mut held = lock(&self.decoder);
        let decoder = match held.take().filter(|decoder| index + decoder.recent.len() >= decoder.next_index) {
            Some(decoder) => held.insert(decoder),
            None => held.insert(VideoDecoder::start(&self.path)?),
        };
        while decoder.next_index <= index {
            decoder.advance().context("the video is damaged from there on")?;
        }
        let (size, bytes) = decoder.recent[index + decoder.recent.len() - decoder.next_index].clone();
        Pixels::rgb(size, bytes)
    }
}

/// Only a local MP4 is read, whatever its name or contents say. The app's edit list would hide the first picture.
fn ffmpeg(path: &Path) -> Result<Command> {
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path)?);
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "quiet", "-protocol_whitelist", "file", "-f", "mov", "-ignore_editlist", "1"]);
    command.args(["-max_pixels", &images::MAX_SIDE_PX.pow(2).to_string(), "-noautorotate", "-i"]).arg(input);
    command.args(["-map", "0:v:0"]).stdin(Stdio::null()).stderr(Stdio::null());
    // Ctrl-C ends the scan in good order, and must not end its colour first.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    Ok(command)
}

impl VideoDecoder {
    fn start(path: &Path) -> Result<Self> {
        // At even times, no picture is dropped or repeated to keep a rate. Past a damaged one, the count would be off.
        let filters = format!("settb=1/25,setpts=N,scale='min({MAX_WIDTH_PX},iw)':-2:flags=area");
        let options =
            ["-xerror", "-vf", &filters, "-r", "25", "-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "-"];
        let mut process = ffmpeg(path)?.args(options).stdout(Stdio::piped()).spawn().context("cannot run ffmpeg")?;
        let output = BufReader::new(process.stdout.take().context("ffmpeg gives no output")?);
        Ok(Self { process, output, next_index: 0, recent: VecDeque::new() })
    }

    fn advance(&mut self) -> Result<()> {
        let mut header = String::new();
        (0..3).try_for_each(|_| self.output.read_line(&mut header).map(drop))?;
        let ["P6", width, height, "255"] = header.split_whitespace().collect::<Vec<_>>()[..] else { bail!("it ends") };
        let size = [width.parse()?, height.parse()?];
        images::check_size(size)?;
        let mut bytes = vec![0; 3 * (size[0] * size[1]) as usize];
        self.output.read_exact(&mut bytes)?;
        if self.recent.len() == KEPT_PICTURES {
            self.recent.pop_front();
        }
        self.recent.push_back((size, bytes));
        self.next_index += 1;
        Ok(())
    }
}

impl Drop for VideoDecoder {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}
