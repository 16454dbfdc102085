//! The records of an MCAP file, read from front to back so that one without its summary opens too.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::chunk::{BagChunk, Compression, MessagePlace};
use super::topics::Topics;
use crate::files::binary::{Bytes, SharedFile};

const MAGIC: &[u8] = b"\x89MCAP0\r\n";
const RECORD_HEADER_BYTES: u64 = 9;
/// A chunk's own fields fit in this.
const CHUNK_HEADER_BYTES: u64 = 64;

const FOOTER: u8 = 2;
const SCHEMA: u8 = 3;
const CHANNEL: u8 = 4;
const MESSAGE: u8 = 5;
const CHUNK: u8 = 6;
const DATA_END: u8 = 15;

/// Returns whether the file is whole.
pub fn scan(file: &SharedFile, topics: &mut Topics) -> Result<bool> {
    let magic = file.read_up_to(0, MAGIC.len() as u64)?;
    ensure!(magic == MAGIC, "it does not start as an MCAP file does; fetch it again");
    let mut scan = McapReader { file, topics, offset: MAGIC.len() as u64, types: HashMap::new(), is_whole: true };
    loop {
        match scan.record() {
            Ok(DATA_END | FOOTER) => return Ok(scan.is_whole),
            Ok(_) => {}
            Err(error) => return if scan.topics.is_empty() { Err(error) } else { Ok(false) },
        }
    }
}

struct McapReader<'a> {
    file: &'a SharedFile,
    topics: &'a mut Topics,
    offset: u64,
    /// The name of each schema.
    types: HashMap<u16, String>,
    is_whole: bool,
}

impl McapReader<'_> {
    /// Returns the record's kind.
    fn record(&mut self) -> Result<u8> {
        let header = self.file.read(self.offset, RECORD_HEADER_BYTES)?;
        let (start, kind, len) = (self.offset, header[0], Bytes(&header[1..]).u64()?);
        ensure!(kind != 0, "it has zeros where a record should be");
        self.offset = (start + RECORD_HEADER_BYTES).saturating_add(len);
        match kind {
            CHUNK => {
                let offset = start + RECORD_HEADER_BYTES;
                let fields = self.file.read_up_to(offset, CHUNK_HEADER_BYTES)?;
                let mut bytes = Bytes(&fields);
                let (_times, unpacked_len, checksum) = (bytes.take(16)?, bytes.u64()?, bytes.u32()?);
                let (compression, len) = (Compression::named(bytes.counted()?)?, bytes.u64()?);
                let offset = offset + (fields.len() - bytes.0.len()) as u64;
                self.chunk(BagChunk { file: self.file.clone(), offset, len, compression, unpacked_len }, checksum)?;
            }
            SCHEMA | CHANNEL | MESSAGE => self.chunk(BagChunk::plain(self.file, start, self.offset - start), 0)?,
            _ => {}
        }
        Ok(kind)
    }

    /// A `checksum` of 0 stands for none.
    fn chunk(&mut self, chunk: BagChunk, checksum: u32) -> Result<()> {
        let unpacked = chunk.unpack()?;
        let is_complete = unpacked.len() as u64 == chunk.unpacked_len;
        let is_damaged = is_complete && checksum != 0 && {
            let mut found = flate2::Crc::new();
            found.update(&unpacked);
            found.sum() != checksum
        };
        self.is_whole &= !is_damaged && self.inner_records(&Arc::new(chunk), &unpacked).is_ok() && is_complete;
        Ok(())
    }

    fn inner_records(&mut self, chunk: &Arc<BagChunk>, unpacked: &[u8]) -> Result<()> {
        let mut bytes = Bytes(unpacked);
        while !bytes.0.is_empty() {
            let ([kind], len) = (bytes.array()?, bytes.u64()?);
            let mut body = Bytes(bytes.take(len.try_into()?)?);
            match kind {
                SCHEMA => drop(self.types.insert(body.u16()?, body.string()?)),
                CHANNEL => {
                    let (id, schema, topic, encoding) = (body.u16()?, body.u16()?, body.string()?, body.string()?);
                    let type_name = self.types.get(&schema).filter(|_| ["cdr", "ros1"].contains(&encoding.as_str()));
                    self.topics.declare(id.into(), topic, type_name.map_or("", String::as_str));
                }
                MESSAGE => {
                    let (id, _sequence, received_ns, _published_ns) =
                        (body.u16()?, body.u32()?, body.u64()?, body.u64()?);
                    let place = MessagePlace::before(chunk, unpacked, bytes.0.len(), body.0.len());
                    self.topics.add(id.into(), received_ns as f64 / 1e9, body.0, place);
                }
                _ => {}
            }
        }
        Ok(())
    }
}
