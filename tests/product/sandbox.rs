//! A scratch folder to run the program in.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

pub const DEMO_ROOM: &str = include_str!("../../assets/scenes/room.toml");

/// Holds `small.toml`, the demo room at a quarter of the pixels.
pub struct Sandbox(TempDir);

/// What a finished run printed.
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        sandbox.write_scene("small.toml", "");
        sandbox
    }

    /// Writes the small demo room with more lines for its `[sensor]`.
    pub fn write_scene(&self, name: &str, sensor: &str) {
        self.write(name, format!("{DEMO_ROOM}\n[sensor]\nsize_px = [320, 240]\n{sensor}"));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// The fields of each line of a list, without comments.
    pub fn rows(&self, name: &str) -> Vec<Vec<String>> {
        let text = fs::read_to_string(self.path(name)).unwrap();
        text.lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| line.split(' ').map(Into::into).collect())
            .collect()
    }

    /// Every file below a folder, with its bytes.
    pub fn snapshot(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        for entry in fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap) {
            let name = format!("{folder}/{}", entry.file_name().display());
            if entry.path().is_dir() {
                files.extend(self.snapshot(&name));
            } else {
                files.insert(name, fs::read(entry.path()).unwrap());
            }
        }
        files
    }

    /// The program with these arguments, which are parted by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_plumbline"));
        command.current_dir(&self.0).args(arguments.split_whitespace()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    #[track_caller]
    pub fn succeeds(&self, arguments: &str) -> Printed {
        Printed::expecting(0, self.command(arguments).output().unwrap())
    }

    /// Checks the exit code, and that the error names its cause.
    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, cause: &str) -> Printed {
        let printed = Printed::expecting(code, self.command(arguments).output().unwrap());
        assert!(printed.stderr.contains(cause), "`{arguments}` does not name `{cause}`:\n{}", printed.stderr);
        printed
    }

    /// Runs the program on a recording, and sends it a signal while it waits for one frame. That frame's depth image is
    /// swapped for a named pipe, so the moment does not depend on the machine's speed.
    #[cfg(unix)]
    pub fn signal_at_frame(&self, arguments: &str, recording: &str, frame: usize, signal: &str) -> Output {
        let pipe = self.path(recording).join(&self.rows(&format!("{recording}/depth.txt"))[frame][1]);
        fs::remove_file(&pipe).unwrap();
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        let child = self.command(arguments).spawn().unwrap();
        let kill = format!("kill -{signal} {}", child.id());
        std::thread::spawn(move || {
            let _held_open = fs::File::options().write(true).open(pipe).unwrap();
            Command::new("sh").args(["-c", &kill]).status().unwrap();
        });
        child.wait_with_output().unwrap()
    }
}

impl Printed {
    #[track_caller]
    pub fn expecting(code: i32, output: Output) -> Self {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{stdout}{stderr}");
        Self { stdout, stderr }
    }
}
