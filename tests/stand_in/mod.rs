//! A stand-in Astra Pro for a child process: driver.cpp behind the real OpenNI2 runtime, and webcam.cpp for colour.
//! The product tests and the window's tests share it.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use image::codecs::jpeg::JpegEncoder;
use image::{RgbImage, imageops};

const HEADERS: &str = "/usr/include/openni2";
pub const STAGE_VARIABLE: &str = "STAND_IN_STAGE";

/// Directs the stand-ins through the files in a folder.
pub struct StandIn(pub PathBuf);

impl StandIn {
    /// A Pro that is plugged in, with a laptop's webcam listed before it.
    pub fn new(folder: &Path) -> Self {
        assert!(Path::new(HEADERS).exists(), "this test needs libopenni2-dev; scripts/test installs it");
        let stand_in = Self(folder.join("stage"));
        for (node, vendor, index) in [(0, "04f2", "0"), (1, "2bc5", "1"), (2, "2bc5", "0")] {
            for (name, text) in
                [("name", "USB 2.0 Camera"), ("index", index), ("idVendor", vendor), ("device/uevent", "")]
            {
                stand_in.write(&format!("sys/class/video4linux/video{node}/{name}"), text);
            }
            stand_in.write(&format!("dev/video{node}"), "");
        }
        for (name, text) in [("idVendor", "2bc5\n"), ("idProduct", "0403\n"), ("busnum", "1\n"), ("devnum", "5\n")] {
            stand_in.write(&format!("sys/bus/usb/devices/1-2.1/{name}"), text);
        }
        stand_in.write("dev/bus/usb/001/005", "");
        stand_in
    }

    pub fn attach(&self, command: &mut Command) {
        let environment: [(_, OsString); 5] = [
            (STAGE_VARIABLE, self.0.clone().into()),
            ("OPENNI2_REDIST", runtime().into()),
            ("LD_PRELOAD", runtime().join("webcam.so").into()),
            ("XDG_CONFIG_HOME", self.0.join("config").into()),
            ("PLUMBLINE_COLOUR_DEVICE", "".into()),
        ];
        command.envs(environment).env_remove("OPENNI2_REDIST64");
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// Whole or not at all, since the stand-ins may be reading.
    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path("part"), contents).unwrap();
        fs::rename(self.path("part"), self.path(name)).unwrap();
    }

    pub fn cue(&self, name: &str, is_on: bool) {
        if is_on { self.write(name, "") } else { fs::remove_file(self.path(name)).unwrap() }
    }

    /// What the stand-ins have been asked to do.
    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap_or_default()
    }

    /// Makes these the film's last picture. `readings` serve as both depth in millimetres and infrared.
    pub fn show(&self, index: usize, readings: &[u16], colour: &RgbImage) {
        let mut jpeg = Vec::new();
        colour.write_with_encoder(JpegEncoder::new_with_quality(&mut jpeg, 90)).unwrap();
        let readings = bytemuck::cast_slice(readings);
        for (kind, bytes) in [("depth", readings), ("rgb", colour), ("ir", readings), ("jpg", &jpeg)] {
            self.write(&format!("{index}.{kind}"), bytes);
        }
        self.write("length", (index + 1).to_string());
    }
}

/// Turns the simulator's colour image into that of a Pro whose focal length is 3% above the typical one.
pub fn through_another_lens(simulated: &RgbImage) -> RgbImage {
    RgbImage::from_fn(640, 480, |x, y| {
        let seen = [(x as f32 - 309.0) / (1.03 * 599.3), (y as f32 - 249.9) / (1.03 * 600.0)];
        let radial = |r2: f32| 1.0 + 0.0833 * r2 + 0.0466 * r2 * r2;
        let scale = (0..3).fold(1.0, |scale: f32, _| radial((seen[0].powi(2) + seen[1].powi(2)) / scale.powi(2)));
        let [x, y] = seen.map(|at| 570.34 * at / scale);
        imageops::interpolate_bilinear(simulated, x + 319.5, y + 239.5).unwrap()
    })
}

/// A folder like Orbbec's: the system's libOpenNI2, with the stand-in as its only driver.
pub fn runtime() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = std::env::current_exe().unwrap().with_file_name("stand-in");
        fs::create_dir_all(folder.join("OpenNI2/Drivers")).unwrap();
        // Other test processes may be using what is there.
        let part = folder.join(std::process::id().to_string());
        for (source, library) in [("driver.cpp", "OpenNI2/Drivers/liborbbec.so.0"), ("webcam.cpp", "webcam.so")] {
            let mut compiler = Command::new("c++");
            compiler.args(["-std=c++17", "-shared", "-fPIC", "-pthread", "-isystem", HEADERS, "-o"]).arg(&part);
            let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stand_in").join(source);
            assert!(compiler.arg(source).arg("-ldl").status().unwrap().success());
            fs::rename(&part, folder.join(library)).unwrap();
        }
        let found = Command::new("c++").arg("-print-file-name=libOpenNI2.so").output().unwrap().stdout;
        fs::copy(str::from_utf8(&found).unwrap().trim(), &part).unwrap();
        fs::rename(&part, folder.join("libOpenNI2.so")).unwrap();
        folder
    })
}
