//! Reads binary containers without trusting them: every size is checked against what is there before it is allocated.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};

use crate::worker::lock;

/// The most that is read or unpacked in one piece. A 4096×4096 image of 16-bit RGBA fits.
pub(crate) const MAX_PIECE_BYTES: u64 = 160 << 20;

/// Refuses a size that a header claims for `what`.
pub(crate) fn check_size(bytes: u64, what: &str) -> Result<()> {
    let limit_mib = MAX_PIECE_BYTES >> 20;
    ensure!(bytes <= MAX_PIECE_BYTES, "{what} claims {bytes} bytes, over the limit of {limit_mib} MiB");
    Ok(())
}

/// Little-endian values, taken from the front of some bytes.
pub(crate) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).context("it ends too soon")
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into()?)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn f32(&mut self) -> Result<f32> {
        self.array().map(f32::from_le_bytes)
    }

    /// Bytes that follow their 32-bit count.
    pub fn counted(&mut self) -> Result<&'a [u8]> {
        let count = self.u32()?;
        self.take(count as usize)
    }

    pub fn string(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.counted()?).into_owned())
    }
}

/// An open file that several threads read, each where it likes.
#[derive(Clone)]
pub(crate) struct SharedFile {
    file: Arc<Mutex<File>>,
    pub len: u64,
}

impl SharedFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self { len: file.metadata()?.len(), file: Arc::new(Mutex::new(file)) })
    }

    /// Exactly `len` bytes.
    pub fn read(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        check_size(len, "a part of it")?;
        ensure!(offset.saturating_add(len) <= self.len, "it ends too soon");
        let mut bytes = vec![0; len as usize];
        let mut file = lock(&self.file);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes)
    }

    /// `len` bytes, or fewer at the file's end.
    pub fn read_up_to(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        self.read(offset, len.min(self.len.saturating_sub(offset)))
    }
}

/// Unpacks a zlib stream of at most `max_bytes`.
pub(crate) fn inflate(packed: &[u8], max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    flate2::bufread::ZlibDecoder::new(packed).take(max_bytes + 1).read_to_end(&mut bytes).context("it is damaged")?;
    ensure!(bytes.len() as u64 <= max_bytes, "it unpacks to more than an image");
    Ok(bytes)
}
