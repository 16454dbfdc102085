//! Finds, loads and starts the OpenNI2 runtime.

#![expect(unsafe_code, reason = "loading a C library")]

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Error, Result, anyhow, bail};

use crate::worker::lock;

const FOLDER_VARIABLES: [&str; 2] = ["OPENNI2_REDIST64", "OPENNI2_REDIST"];
const LIBRARY_NAMES: &[&str] = if cfg!(windows) {
    &["OpenNI2.dll"]
} else if cfg!(target_os = "macos") {
    &["libOpenNI2.dylib"]
} else {
    &["libOpenNI2.so", "libOpenNI2.so.0"]
};

const SDK_ADDRESS: &str = "https://www.orbbec.com/developers/openni-sdk/";
/// What Orbbec's libraries need of the system.
const NEEDS: &str = if cfg!(windows) {
    "install Microsoft's Visual C++ 2013 runtime, which Orbbec's libraries need"
} else if cfg!(target_os = "macos") {
    "install libusb, which Orbbec's driver needs"
} else {
    "install what is missing (Orbbec's driver needs the packages libusb-1.0-0 and libudev1)"
};

/// A runtime that has had a camera is never shut down: starting one changes the process's working directory for a
/// moment, which must not happen while a scan is writing files.
static KEPT: Mutex<Option<Runtime>> = Mutex::new(None);
/// The runtime that the last search is at or has ended with, or why it has none.
static LAST_TRIED: Mutex<Option<Result<Runtime, String>>> = Mutex::new(None);

#[derive(Clone)]
pub(super) struct Runtime {
    /// A bare name, if the system's loader found it.
    pub(super) library: PathBuf,
    pub(super) version: String,
}

impl Runtime {
    /// Starts each runtime that there is, until `open` finds a camera with one. Otherwise the fault is that of the
    /// first that has Orbbec's driver, or else of the first.
    pub(super) fn search<T>(open: impl Fn(&Self) -> Result<T>) -> Result<T> {
        let mut kept = lock(&KEPT);
        if let Some(runtime) = &*kept {
            return open(runtime);
        }
        let mut faults = Vec::new();
        for library in candidates() {
            let has_driver = library.as_ref().is_ok_and(|library| orbbec_driver(library).is_some());
            match library.and_then(Self::start) {
                Ok(Some(runtime)) => {
                    *lock(&LAST_TRIED) = Some(Ok(runtime.clone()));
                    match open(&runtime) {
                        Ok(opened) => {
                            *kept = Some(runtime);
                            return Ok(opened);
                        }
                        Err(fault) => faults.push((has_driver, Some(runtime), fault)),
                    }
                    openni2::shutdown();
                }
                Ok(None) => {}
                Err(fault) => faults.push((has_driver, None, fault)),
            }
        }
        let likeliest =
            faults.into_iter().min_by_key(|(has_driver, runtime, _)| (!has_driver, *has_driver && runtime.is_none()));
        let (_, runtime, fault) =
            likeliest.unwrap_or_else(|| (false, None, anyhow!("no OpenNI2 runtime was found; {}", remedy())));
        *lock(&LAST_TRIED) = Some(runtime.ok_or_else(|| format!("{fault:#}")));
        Err(fault)
    }

    pub(super) fn last_tried() -> Result<Self> {
        lock(&LAST_TRIED).clone().context("no OpenNI2 runtime answers; unplug the camera")?.map_err(Error::msg)
    }

    /// None if the system has no library of a bare name.
    fn start(library: PathBuf) -> Result<Option<Self>> {
        // SAFETY: a library of this name is taken to be OpenNI2, whose C API the bindings declare. No other is running.
        match unsafe { openni2_sys::load(library.as_os_str()) } {
            Ok(()) => {}
            Err(_) if library.is_relative() => return Ok(None),
            Err(error) if cfg!(windows) => {
                bail!("the OpenNI2 runtime cannot be loaded ({error}); {NEEDS}, or {}", remedy())
            }
            Err(error) => {
                bail!("the OpenNI2 runtime cannot be loaded ({error}); for this system and processor, {}", remedy())
            }
        }
        if let Err(status) = openni2::init() {
            check_driver(&library)?;
            bail!(
                "the OpenNI2 runtime {} could not load a driver ({}); {}",
                library.display(),
                detail(&status),
                remedy()
            );
        }
        let version = openni2::get_version();
        let version = format!("{}.{}.{}.{}", version.major, version.minor, version.maintenance, version.build);
        Ok(Some(Self { library, version }))
    }
}

/// Orbbec's driver, if a runtime has it. One that cannot be loaded is an error that names what it lacks.
pub(super) fn check_driver(library: &Path) -> Result<Option<PathBuf>> {
    let Some(driver) = orbbec_driver(library) else { return Ok(None) };
    // SAFETY: the runtime has loaded this very file, or has tried to.
    let loaded = unsafe { openni2_sys::try_driver(driver.as_os_str()) };
    loaded.map_err(|error| {
        anyhow!("Orbbec's driver {} cannot be loaded ({error}); {NEEDS}, or {}", driver.display(), remedy())
    })?;
    Ok(Some(driver))
}

/// A runtime loads the drivers in a folder beside itself.
fn orbbec_driver(library: &Path) -> Option<PathBuf> {
    let files = library.parent().filter(|_| library.is_absolute())?.join("OpenNI2").join("Drivers").read_dir().ok()?;
    files.flatten().map(|file| file.path()).find(|path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.contains("orbbec") && [".so", ".dll", ".dylib"].iter().any(|ending| name.contains(ending))
    })
}

/// The runtime's own words, on one line and with no semicolon, which in a message comes before the remedy.
pub(super) fn detail(status: &openni2::Status) -> String {
    let words = status.to_string().replace("OpenNI2 error: ", "").replace(';', ",");
    words.split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) fn remedy() -> String {
    format!(
        "get Orbbec's OpenNI 2.3 SDK from {SDK_ADDRESS}, and copy its {} and the OpenNI2 folder beside that into {}, or name their \
         folder in OPENNI2_REDIST",
        LIBRARY_NAMES[0],
        own_folder().unwrap_or_else(|| "the program's folder".into()).display()
    )
}

fn own_folder() -> Option<PathBuf> {
    Some(dirs::data_dir()?.join("plumbline").join("openni2"))
}

/// In the order in which they are tried. A variable that names a folder without one is a fault.
fn candidates() -> Vec<Result<PathBuf>> {
    let library_in = |folder: &Path| LIBRARY_NAMES.iter().map(|name| folder.join(name)).find(|path| path.exists());
    let named = FOLDER_VARIABLES.iter().filter_map(|name| {
        let folder = std::path::absolute(env::var_os(name)?).ok()?;
        let absent =
            || format!("there is no OpenNI2 runtime in {}, which {name} names; {}", folder.display(), remedy());
        Some(library_in(&folder).with_context(absent))
    });
    let beside_program = env::current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    let usual = own_folder().into_iter().chain(beside_program).filter_map(|folder| library_in(&folder));
    named.chain(usual.chain(LIBRARY_NAMES.iter().map(PathBuf::from)).map(Ok)).collect()
}
