//! Files that are written under a temporary name, so that no reader and no crash meets half of one.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

const BUFFER_BYTES: usize = 1 << 18;
const PREFIX: &str = ".plumbline-";
const SUFFIX: &str = ".part";

/// A complete file that waits for its name. Dropping it removes it.
pub(crate) struct StagedFile {
    /// Locked for as long as it is open, which tells it from one that a killed program has left.
    temporary: NamedTempFile,
    destination: PathBuf,
}

impl StagedFile {
    /// Writes beside `destination`, making its folder if need be.
    pub(crate) fn write(
        destination: &Path,
        contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<Self> {
        refuse_folder(destination)?;
        let write = || -> io::Result<NamedTempFile> {
            let folder = destination.parent().unwrap_or(destination);
            fs::create_dir_all(folder)?;
            let temporary = temporary_in(folder)?;
            let mut out = BufWriter::with_capacity(BUFFER_BYTES, temporary.as_file().try_clone()?);
            contents(&mut out)?;
            out.flush()?;
            out.get_ref().sync_data()?;
            Ok(temporary)
        };
        Ok(Self { temporary: write().with_context(|| cannot_write(destination))?, destination: destination.into() })
    }

    pub(crate) fn commit(self) -> Result<()> {
        self.temporary
            .persist(&self.destination)
            .map(drop)
            .map_err(io::Error::from)
            .with_context(|| cannot_write(&self.destination))
    }
}

/// Tries a write in the nearest folder above `destination` that exists, and clears what a killed program left there.
pub(crate) fn check_writable(destination: &Path) -> Result<()> {
    refuse_folder(destination)?;
    let folder = destination.ancestors().skip(1).find(|path| path.symlink_metadata().is_ok()).unwrap_or(Path::new("."));
    ensure!(folder.is_dir(), "{} is not a folder; choose another place for the output", folder.display());
    remove_abandoned(folder);
    temporary_in(folder).and_then(|file| file.as_file().write_all(b"\n")).with_context(|| cannot_write(destination))
}

/// Unlike tempfile's own private files, this one has the permissions of any new file.
fn temporary_in(folder: &Path) -> io::Result<NamedTempFile> {
    let create = |path: &Path| File::create_new(path).inspect(|file| drop(file.try_lock()));
    tempfile::Builder::new().prefix(PREFIX).suffix(SUFFIX).make_in(folder, create)
}

/// Removes the temporary files that a killed program left in `folder`.
pub(crate) fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_ours = entry.file_name().to_str().is_some_and(|name| name.starts_with(PREFIX) && name.ends_with(SUFFIX));
        let is_in_use =
            || File::open(entry.path()).is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)));
        if is_ours && entry.file_type().is_ok_and(|kind| kind.is_file()) && !is_in_use() {
            fs::remove_file(entry.path()).ok();
        }
    }
}

fn refuse_folder(destination: &Path) -> Result<()> {
    ensure!(!destination.is_dir(), "{} is a folder; move it, or choose another place", destination.display());
    Ok(())
}

pub(crate) fn cannot_write(path: &Path) -> String {
    format!("cannot write {}; choose a folder that you may write to, on a disk with room", path.display())
}
