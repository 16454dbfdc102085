//! Text files as editors save them: with any line ending, a byte order mark, or in UTF-16.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// A day of poses at 30 Hz fits.
const MAX_BYTES: u64 = 256 << 20;

/// A byte that is not UTF-8 is carried as this character plus its value. The range is for private use.
const FIRST_ESCAPE: u32 = 0x10_FF00;

/// A file's text, with `\n` ending its lines.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_bytes(path).map(|bytes| decode(&bytes))
}

/// The same for a list of paths, which [`path_of`] gives back byte for byte.
pub(crate) fn read_list(path: &Path) -> Result<String> {
    let bytes = read_bytes(path)?;
    let is_marked = encoding_rs::Encoding::for_bom(&bytes).is_some();
    Ok(if is_marked { decode(&bytes) } else { decode(of_bytes(&bytes).as_bytes()) })
}

fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "{} is over {} MiB; is it a text file?", path.display(), MAX_BYTES >> 20);
    Ok(bytes)
}

/// UTF-8, unless a byte order mark says otherwise.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Any path as text that [`path_of`] gives back.
pub(crate) fn of_path(path: &Path) -> String {
    of_bytes(path.as_os_str().as_encoded_bytes())
}

#[cfg(unix)]
pub(crate) fn path_of(text: &str) -> PathBuf {
    let bytes = text.chars().flat_map(|c| match u32::from(c).checked_sub(FIRST_ESCAPE) {
        Some(byte) => vec![byte as u8],
        None => c.to_string().into_bytes(),
    });
    <std::ffi::OsString as std::os::unix::ffi::OsStringExt>::from_vec(bytes.collect()).into()
}

/// Here a name is always Unicode, and is no bytes to begin with.
#[cfg(not(unix))]
pub(crate) fn path_of(text: &str) -> PathBuf {
    text.into()
}

pub(crate) fn of_bytes(bytes: &[u8]) -> String {
    let escape = |byte: &u8| char::from_u32(FIRST_ESCAPE + u32::from(*byte));
    bytes
        .utf8_chunks()
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().filter_map(escape)))
        .collect()
}
