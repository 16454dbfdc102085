//! A temporary folder that is removed even if its program is killed: by the next program that makes one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use tempfile::TempDir;

const PREFIX: &str = "plumbline-unpacked-";
/// It is locked while the folder is in use, and has a byte in it from then on.
const LOCK_NAME: &str = ".in-use";

pub(crate) struct ScratchFolder {
    _lock: File,
    folder: TempDir,
}

impl ScratchFolder {
    pub fn new() -> io::Result<Self> {
        Self::within(&std::env::temp_dir())
    }

    /// For files that are to be moved into `parent`, which is made if need be.
    pub fn within(parent: &Path) -> io::Result<Self> {
        let parent = Path::new(".").join(parent);
        fs::create_dir_all(&parent)?;
        for entry in fs::read_dir(&parent)?.flatten() {
            let lock = entry.path().join(LOCK_NAME);
            let is_ours = entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes())
                && lock.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() > 0);
            if is_ours && File::open(lock).is_ok_and(|file| file.try_lock().is_ok()) {
                fs::remove_dir_all(entry.path()).ok();
            }
        }
        let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
        let mut lock = File::create_new(folder.path().join(LOCK_NAME))?;
        lock.try_lock().ok();
        lock.write_all(b"\n").map(|()| Self { _lock: lock, folder })
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}
