//! Where a message lies in a bag: in a chunk, which may be compressed, or in a database's row.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};

use crate::files::binary::{self, SharedFile};
use crate::worker::lock;

/// CDR never starts so.
pub const ZSTD_MAGIC: &[u8] = &[0x28, 0xB5, 0x2F, 0xFD];
/// The threads that decode frames work on neighbouring chunks.
const CACHED_CHUNKS: usize = 6;
const MAX_CACHED_BYTES: usize = 128 << 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    None,
    Bzip2,
    Lz4,
    Zstd,
}

impl Compression {
    pub fn named(name: &[u8]) -> Result<Self> {
        Ok(match name {
            b"" | b"none" => Self::None,
            b"bz2" => Self::Bzip2,
            b"lz4" => Self::Lz4,
            b"zstd" => Self::Zstd,
            other => bail!("its compression `{:.20}` is not known", String::from_utf8_lossy(other)),
        })
    }
}

pub struct BagChunk {
    pub file: SharedFile,
    pub offset: u64,
    pub len: u64,
    pub compression: Compression,
    pub unpacked_len: u64,
}

impl BagChunk {
    /// Bytes of the file that are not compressed.
    pub fn plain(file: &SharedFile, offset: u64, len: u64) -> Self {
        Self { file: file.clone(), offset, len, compression: Compression::None, unpacked_len: len }
    }

    /// As much as can be unpacked, which is less than `unpacked_len` if the chunk is cut short or damaged.
    pub fn unpack(&self) -> Result<Vec<u8>> {
        binary::check_size(self.len.max(self.unpacked_len), "a chunk")?;
        let packed = self.file.read_up_to(self.offset, self.len)?;
        let decoder: Box<dyn Read> = match self.compression {
            Compression::None => return Ok(packed),
            Compression::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(&packed[..])),
            Compression::Lz4 => Box::new(lz4_flex::frame::FrameDecoder::new(&packed[..])),
            Compression::Zstd => Box::new(zstd::stream::read::Decoder::with_buffer(&packed[..])?),
        };
        let mut bytes = Vec::new();
        let is_sound = decoder.take(self.unpacked_len + 1).read_to_end(&mut bytes).is_ok();
        // What came before a cut is good. In a whole chunk that fails its checksum, anything may be wrong.
        if !is_sound && packed.len() as u64 == self.len {
            bytes.clear();
        }
        Ok(bytes)
    }
}

/// Where one message is.
#[derive(Clone)]
pub enum MessagePlace {
    /// Within the unpacked chunk.
    Span(Arc<BagChunk>, Range<usize>),
    Row(Arc<Mutex<rusqlite::Connection>>, i64),
}

impl MessagePlace {
    /// The `len` bytes that end `left` bytes before the end of `unpacked`.
    pub fn before(chunk: &Arc<BagChunk>, unpacked: &[u8], left: usize, len: usize) -> Self {
        let end = unpacked.len() - left;
        Self::Span(Arc::clone(chunk), end - len..end)
    }
}

/// In a database, each message may be compressed by itself.
pub fn unpack_message(message: &[u8]) -> Result<Vec<u8>> {
    if !message.starts_with(ZSTD_MAGIC) {
        return Ok(message.into());
    }
    let mut bytes = Vec::new();
    zstd::stream::read::Decoder::with_buffer(message)?.take(binary::MAX_PIECE_BYTES + 1).read_to_end(&mut bytes)?;
    binary::check_size(bytes.len() as u64, "a message").map(|()| bytes)
}

type CachedChunk = (Arc<BagChunk>, Arc<Vec<u8>>);

/// Reads messages, and keeps the chunks that were unpacked last.
#[derive(Default)]
pub struct ChunkCache(Mutex<VecDeque<CachedChunk>>);

impl ChunkCache {
    pub fn read(&self, place: &MessagePlace) -> Result<Vec<u8>> {
        let (chunk, range) = match place {
            MessagePlace::Span(chunk, range) => (chunk, range),
            MessagePlace::Row(database, id) => {
                let select = "SELECT data FROM messages WHERE id = ?1";
                let packed: Vec<u8> = lock(database).query_row(select, [id], |row| row.get(0))?;
                return unpack_message(&packed);
            }
        };
        if chunk.compression == Compression::None {
            return chunk.file.read(chunk.offset + range.start as u64, range.len() as u64);
        }
        let cache = || lock(&self.0);
        let cached = cache().iter().find(|(other, _)| Arc::ptr_eq(other, chunk)).map(|(_, bytes)| Arc::clone(bytes));
        let bytes = match cached {
            Some(bytes) => bytes,
            None => {
                let (bytes, mut cache) = (Arc::new(chunk.unpack()?), cache());
                cache.push_front((Arc::clone(chunk), Arc::clone(&bytes)));
                cache.truncate(CACHED_CHUNKS.min(1 + MAX_CACHED_BYTES / (1 + bytes.len())));
                bytes
            }
        };
        Ok(bytes.get(range.clone()).context("the file has changed")?.to_vec())
    }
}
