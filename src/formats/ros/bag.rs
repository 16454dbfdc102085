//! The records of a ROS 1 bag, read from front to back so that one without its index opens too.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::chunk::{BagChunk, Compression, MessagePlace};
use super::topics::Topics;
use crate::files::binary::{Bytes, SharedFile};

const MAGIC: &[u8] = b"#ROSBAG V2.0\n";

const MESSAGE: u8 = 2;
const BAG_HEADER: u8 = 3;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

/// Returns whether the bag is whole.
pub fn scan(file: &SharedFile, topics: &mut Topics) -> Result<bool> {
    let magic = file.read_up_to(0, MAGIC.len() as u64)?;
    ensure!(magic == MAGIC, "it does not start as a ROS bag of version 2.0 does; fetch it again, or run `rosbag fix`");
    let mut scan = BagReader { file, topics, offset: MAGIC.len() as u64, index_offset: 0, is_whole: true };
    // The index repeats what the chunks have said.
    while scan.offset < file.len && scan.offset != scan.index_offset {
        if let Err(error) = scan.record() {
            return if scan.topics.is_empty() { Err(error) } else { Ok(false) };
        }
    }
    Ok(scan.is_whole && scan.offset == scan.index_offset)
}

struct BagReader<'a> {
    file: &'a SharedFile,
    topics: &'a mut Topics,
    offset: u64,
    /// 0 in a bag that was never closed.
    index_offset: u64,
    is_whole: bool,
}

impl BagReader<'_> {
    fn record(&mut self) -> Result<()> {
        let (file, start) = (self.file, self.offset);
        let length_at = |offset: u64| anyhow::Ok(u64::from(Bytes(&file.read(offset, 4)?).u32()?));
        let header_len = length_at(start)?;
        let header = file.read(start + 4, header_len)?;
        let (offset, len) = (start + 8 + header_len, length_at(start + 4 + header_len)?);
        self.offset = offset + len;
        match field(&header, "op")?.array()? {
            [BAG_HEADER] => self.index_offset = field(&header, "index_pos")?.u64()?,
            [CHUNK] => {
                let compression = Compression::named(field(&header, "compression")?.0)?;
                let unpacked_len = field(&header, "size")?.u32()?.into();
                self.chunk(BagChunk { file: file.clone(), offset, len, compression, unpacked_len })?;
            }
            // The last chunk of an unclosed bag claims to be empty, so its records stand loose.
            [MESSAGE | CONNECTION] => self.chunk(BagChunk::plain(file, start, self.offset - start))?,
            _ => {}
        }
        Ok(())
    }

    fn chunk(&mut self, chunk: BagChunk) -> Result<()> {
        let unpacked = chunk.unpack()?;
        self.is_whole &= unpacked.len() as u64 == chunk.unpacked_len;
        self.is_whole &= self.inner_records(&Arc::new(chunk), &unpacked).is_ok();
        Ok(())
    }

    fn inner_records(&mut self, chunk: &Arc<BagChunk>, unpacked: &[u8]) -> Result<()> {
        let mut bytes = Bytes(unpacked);
        while !bytes.0.is_empty() {
            let (header, data) = (bytes.counted()?, bytes.counted()?);
            let text = |fields, name| anyhow::Ok(String::from_utf8_lossy(field(fields, name)?.0).into_owned());
            let id = field(header, "conn")?.u32()?;
            if field(header, "op")?.array()? == [CONNECTION] {
                self.topics.declare(id, text(header, "topic")?, &text(data, "type")?);
            } else {
                let mut time = field(header, "time")?;
                let received_s = f64::from(time.u32()?) + f64::from(time.u32()?) / 1e9;
                self.topics.add(id, received_s, data, MessagePlace::before(chunk, unpacked, bytes.0.len(), data.len()));
            }
        }
        Ok(())
    }
}

/// The value of `name=value` among counted fields.
fn field<'a>(fields: &'a [u8], name: &str) -> Result<Bytes<'a>> {
    let mut fields = Bytes(fields);
    let mut all = std::iter::from_fn(|| fields.counted().ok());
    let value = all.find_map(|field| field.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
    value.map(Bytes).with_context(|| format!("a record lacks its `{name}`"))
}
