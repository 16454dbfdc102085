//! The real program on a virtual X display, driven as a person would drive it. It needs Xvfb and xdotool.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const PATIENCE: Duration = Duration::from_secs(180);

/// A process that ends with its owner.
pub struct Owned(pub Child);

impl Drop for Owned {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// It has no window manager, so a window opens in the top left corner.
pub struct Desktop {
    _server: Owned,
    display: String,
    home: PathBuf,
}

pub struct Window<'a> {
    desktop: &'a Desktop,
    pub program: Owned,
    id: String,
}

impl Desktop {
    /// `home` gets the screen's pixels, and whatever the program keeps for its user.
    pub fn start(home: &Path) -> Self {
        let mut command = Command::new("Xvfb");
        command
            .args(["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x720x24", "-fbdir"])
            .arg(home);
        let mut server = Owned(
            command
                .stdout(Stdio::piped())
                .stderr(Stdio::null())
                .spawn()
                .expect("this needs Xvfb; scripts/test installs it"),
        );
        let number = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        Self { _server: server, display: format!(":{number}"), home: home.to_owned() }
    }

    pub fn open(&self, mut command: Command) -> Window<'_> {
        command.env("DISPLAY", &self.display).env("HOME", &self.home).env("XDG_RUNTIME_DIR", &self.home);
        for name in ["WAYLAND_DISPLAY", "XDG_DATA_HOME", "DBUS_SESSION_BUS_ADDRESS"] {
            command.env_remove(name);
        }
        let program = Owned(command.stdout(Stdio::inherit()).stderr(Stdio::inherit()).spawn().unwrap());
        let mut window = Window { desktop: self, program, id: String::new() };
        window.wait_until("a window", |window| {
            window.id = self.xdotool(&["search", "--onlyvisible", "--name", "plumbline"]);
            !window.id.is_empty()
        });
        window.xdotool("windowfocus", &["--sync"]);
        window.wait_until("its first frame", |_| self.row(715)[2] != [0; 3]);
        window
    }

    pub fn xdotool(&self, arguments: &[&str]) -> String {
        let output = Command::new("xdotool").env("DISPLAY", &self.display).args(arguments).output();
        String::from_utf8(output.expect("this needs xdotool; scripts/test installs it").stdout)
            .unwrap()
            .trim()
            .to_owned()
    }

    /// One row of the screen, as sRGB.
    pub fn row(&self, y: u64) -> Vec<[u8; 3]> {
        // An XWD file: a header of big-endian words, a table of colours, then the pixels.
        let (file, mut header) = (File::open(self.home.join("Xvfb_screen0")).unwrap(), [0; 80]);
        file.read_exact_at(&mut header, 0).unwrap();
        let [header_bytes, row_bytes, colours] =
            [0, 12, 19].map(|word| u64::from(u32::from_be_bytes(header.as_chunks().0[word])));
        let mut row = vec![0; row_bytes as usize];
        file.read_exact_at(&mut row, header_bytes + 12 * colours + y * row_bytes).unwrap();
        row.as_chunks().0.iter().map(|&[blue, green, red, _]| [red, green, blue]).collect()
    }

    /// How many pixels across the middle of the 3D view are strongly coloured, as the normals mode draws a mesh.
    pub fn vivid_pixels(&self) -> usize {
        let is_vivid = |pixel: &&[u8; 3]| pixel.iter().max().unwrap() - pixel.iter().min().unwrap() > 90;
        [280, 340, 400, 460].map(|y| self.row(y)[20..900].iter().filter(is_vivid).count()).iter().sum()
    }
}

impl Window<'_> {
    /// Runs one of xdotool's commands on this window.
    pub fn xdotool(&self, command: &str, arguments: &[&str]) -> String {
        let (flags, values): (Vec<_>, Vec<_>) = arguments.iter().partition(|argument| argument.starts_with("--"));
        self.desktop.xdotool(&[vec![command], flags, vec![&self.id], values].concat())
    }

    pub fn press(&self, key: &str) {
        self.desktop.xdotool(&["key", "--delay", "0", key]);
    }

    #[track_caller]
    pub fn wait_until(&mut self, what: &str, mut is_there: impl FnMut(&mut Self) -> bool) {
        let start = Instant::now();
        while !is_there(self) {
            assert!(self.program.0.try_wait().unwrap().is_none(), "the program ended before {what}");
            assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
            std::thread::sleep(Duration::from_millis(200));
        }
    }

    /// The state is a word of the title.
    pub fn is(&self, state: &str) -> bool {
        self.xdotool("getwindowname", &[]).contains(state)
    }

    #[track_caller]
    pub fn wait_for(&mut self, state: &str) {
        self.wait_until(state, |window| window.is(state));
    }

    /// Presses a key, and waits for its dialog to dim the bottom left corner.
    pub fn open_dialog(&mut self, key: &str) {
        let before = self.desktop.row(715)[2];
        self.press(key);
        self.wait_until("a dialog", |window| window.desktop.row(715)[2] != before);
    }

    /// Exports to the folder that the window suggests, and returns once `folder` has the result.
    pub fn export(&mut self, folder: &Path) {
        self.open_dialog("e");
        self.press("Return");
        self.wait_until("the export", |_| folder.join("report.json").exists());
    }
}
