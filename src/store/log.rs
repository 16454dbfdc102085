//! The framing of a journal's files: a heading with the version, then checksummed records.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use crc32fast::hash;

use super::wire::Put;
use crate::files::binary::Bytes;
use crate::worker::lock;

const SIGNATURE: &[u8; 12] = b"plumbline\0\r\n";
const VERSION: u32 = 1;
const HEADING_BYTES: u64 = 16;
/// Begins each record, so that the next one can be found after damage.
const MARK: &[u8; 4] = b"\xF0REC";
const FRAMING_BYTES: u64 = 20;
const SEARCH_BYTES: u64 = 1 << 20;

pub(super) fn heading() -> Vec<u8> {
    [SIGNATURE.as_slice(), &VERSION.to_le_bytes()].concat()
}

/// Where a record's images lie. They have a checksum of their own, so that opening a scan need not read them.
#[derive(Clone, Copy)]
pub(super) struct Place {
    offset: u64,
    len: u32,
    checksum: u32,
}

/// The bytes of a record that will begin at `offset`.
pub(super) fn framed(offset: u64, body: &[u8], images: &[u8]) -> (Vec<u8>, Place) {
    let (framing, place) = framing(offset, body, images);
    ([&framing, body, images].concat(), place)
}

/// Those that come before its body.
pub(super) fn framing(offset: u64, body: &[u8], images: &[u8]) -> (Vec<u8>, Place) {
    let offset = offset + FRAMING_BYTES + body.len() as u64;
    let place = Place { offset, len: images.len() as u32, checksum: hash(images) };
    let (mut sizes, mut checksum) = (Vec::new(), crc32fast::Hasher::new());
    [body.len() as u32, place.len, place.checksum].into_iter().for_each(|value| sizes.put_u32(value));
    [&sizes, body].into_iter().for_each(|bytes| checksum.update(bytes));
    ([MARK.as_slice(), &checksum.finalize().to_le_bytes(), &sizes].concat(), place)
}

/// A record that is whole.
pub(super) struct FoundRecord {
    pub body: Vec<u8>,
    pub images: Option<Place>,
    pub end: u64,
    pub follows_damage: bool,
}

/// A journal's file, open for any thread to read while it grows.
#[derive(Clone)]
pub(super) struct Log(Arc<(PathBuf, Mutex<File>)>);

impl Log {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self(Arc::new((path.to_owned(), Mutex::new(file)))))
    }

    pub fn path(&self) -> &Path {
        &self.0.0
    }

    /// Lends the bytes from `offset` on, `len` at most.
    pub fn with_part<T>(
        &self,
        offset: u64,
        len: u64,
        read: impl FnOnce(&mut std::io::Take<&File>) -> std::io::Result<T>,
    ) -> std::io::Result<T> {
        let mut file = lock(&self.0.1);
        file.seek(SeekFrom::Start(offset))?;
        read(&mut (&*file).take(len))
    }

    fn read(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len.min(SEARCH_BYTES) as usize);
        self.with_part(offset, len, |part| part.read_to_end(&mut bytes))?;
        Ok(bytes)
    }

    pub fn images(&self, place: Place) -> Result<Vec<u8>> {
        let bytes = self.read(place.offset, place.len.into())?;
        ensure!(hash(&bytes) == place.checksum, "it is damaged");
        Ok(bytes)
    }

    /// Visits each whole record in the first `max_len` bytes, and returns where the last one ends.
    pub fn visit(&self, max_len: u64, mut visit: impl FnMut(FoundRecord) -> Result<()>) -> Result<u64> {
        let len = self.with_part(0, 0, |part| part.get_ref().metadata())?.len().min(max_len);
        let heading = self.read(0, HEADING_BYTES)?;
        // A file that was cut off before its heading holds nothing.
        let Some((signature, version)) = heading.split_last_chunk().filter(|_| len > HEADING_BYTES) else {
            return Ok(0);
        };
        ensure!(signature == SIGNATURE, "it is not a scan's journal, or its start is damaged");
        let version = u32::from_le_bytes(*version);
        ensure!(version == VERSION, "it is of version {version}, and this program reads {VERSION}; update plumbline");
        let (mut offset, mut end) = (HEADING_BYTES, HEADING_BYTES);
        while offset < len {
            if let Some(found) = self.record_at(offset, len, offset > end)? {
                (offset, end) = (found.end, found.end);
                visit(found)?;
            } else {
                let ahead = self.read(offset + 1, SEARCH_BYTES + MARK.len() as u64)?;
                offset +=
                    1 + ahead.windows(MARK.len()).position(|four| four == MARK).map_or(SEARCH_BYTES, |at| at as u64);
            }
        }
        Ok(end)
    }

    fn record_at(&self, offset: u64, file_len: u64, follows_damage: bool) -> Result<Option<FoundRecord>> {
        let framing = self.read(offset, FRAMING_BYTES)?;
        let Some(rest) = framing.strip_prefix(MARK).filter(|_| framing.len() as u64 == FRAMING_BYTES) else {
            return Ok(None);
        };
        let mut fields = Bytes(rest);
        let [checksum, body_len, len, images_checksum] = [fields.u32()?, fields.u32()?, fields.u32()?, fields.u32()?];
        let place = Place { offset: offset + FRAMING_BYTES + u64::from(body_len), len, checksum: images_checksum };
        let end = place.offset + u64::from(len);
        if end > file_len {
            return Ok(None);
        }
        let body = self.read(offset + FRAMING_BYTES, body_len.into())?;
        let is_whole = hash(&[&rest[4..], &body].concat()) == checksum;
        Ok(is_whole.then(|| FoundRecord { body, images: (len > 0).then_some(place), end, follows_damage }))
    }
}
