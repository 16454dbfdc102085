//! As much of Matroska as an Azure Kinect writes. Only the places of the pictures are read, and not their bytes.

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Context, Result, ensure};

use crate::files::binary::{Bytes, SharedFile};

pub const MAGIC: &[u8] = &[0x1A, 0x45, 0xDF, 0xA3];
/// An id, a size, and a block's own header.
const MAX_HEADER_BYTES: u64 = 24;
const MAX_FIELD_BYTES: u64 = 1 << 20;
/// Of tracks, of attachments and of tags.
/// That of one IMU sample.
const MIN_BLOCK_BYTES: u64 = 40;
/// Two hours of every track.
const MAX_BLOCKS: usize = 1_000_000;
const MAX_ENTRIES: usize = 256;

// The elements that hold others.
const SEGMENT: u64 = 0x1853_8067;
const INFO: u64 = 0x1549_A966;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK: u64 = 0xAE;
const ATTACHMENTS: u64 = 0x1941_A469;
const ATTACHMENT: u64 = 0x61A7;
const TAGS: u64 = 0x1254_C367;
const TAG: u64 = 0x7373;
const SIMPLE_TAG: u64 = 0x67C8;
const CLUSTER: u64 = 0x1F43_B675;
const BLOCK_GROUP: u64 = 0xA0;
// Their fields.
const NS_PER_TICK: u64 = 0x2A_D7B1;
const TRACK_NUMBER: u64 = 0xD7;
const TRACK_NAME: u64 = 0x536E;
const CODEC_DATA: u64 = 0x63A2;
const FILE_NAME: u64 = 0x466E;
const FILE_DATA: u64 = 0x465C;
const TAG_NAME: u64 = 0x45A3;
const TAG_TEXT: u64 = 0x4487;
const CLUSTER_TIME: u64 = 0xE7;
const SIMPLE_BLOCK: u64 = 0xA3;
const BLOCK: u64 = 0xA1;

/// The fields of a track, an attachment or a tag, by their ids.
type Fields = BTreeMap<u64, Vec<u8>>;

#[derive(Clone)]
pub struct MatroskaBlock {
    track: u64,
    pub stamp_s: f64,
    /// In the file, with any header of lacing.
    pub bytes: Range<u64>,
}

#[derive(Default)]
pub struct Matroska {
    entries: Vec<Fields>,
    blocks: Vec<MatroskaBlock>,
}

impl Matroska {
    /// An error leaves it as far as it was read. No id that is wanted stands in two kinds of element, so each is known
    /// without its parent, and a segment that was never given its size is read like any other.
    pub fn scan(&mut self, file: &SharedFile) -> Result<()> {
        ensure!(file.read_up_to(0, 4)? == MAGIC, "it does not start as a Matroska file does");
        let (mut offset, mut ns_per_tick, mut cluster_ticks, mut claimed_end) = (0, 1e6, 0.0, 0);
        while offset < file.len {
            let header = file.read_up_to(offset, MAX_HEADER_BYTES)?;
            let mut bytes = Bytes(&header);
            let (id, len) = (marked_number(&mut bytes)?, number(&mut bytes)?);
            let here = |bytes: &Bytes| offset + (header.len() - bytes.0.len()) as u64;
            let body = here(&bytes)..here(&bytes) + len;
            let field = || {
                ensure!(len <= MAX_FIELD_BYTES, "a field claims {len} bytes, over the limit of {MAX_FIELD_BYTES}");
                file.read(body.start, len)
            };
            match id {
                SEGMENT | INFO | TRACKS | ATTACHMENTS | TAGS | TAG | CLUSTER | BLOCK_GROUP | TRACK | ATTACHMENT
                | SIMPLE_TAG => {
                    self.entries.extend([TRACK, ATTACHMENT, SIMPLE_TAG].contains(&id).then(Fields::new));
                    ensure!(self.entries.len() <= MAX_ENTRIES, "it has more tracks and tags than the limit");
                    // A size of all ones stands for one that is not known.
                    claimed_end = claimed_end.max(if (len + 1).is_power_of_two() { 0 } else { body.end });
                    offset = body.start;
                    continue;
                }
                NS_PER_TICK => ns_per_tick = big_endian(&field()?) as f64,
                CLUSTER_TIME => cluster_ticks = big_endian(&field()?) as f64,
                TRACK_NUMBER | TRACK_NAME | CODEC_DATA | FILE_NAME | FILE_DATA | TAG_NAME | TAG_TEXT => {
                    self.entries.last_mut().context("a field stands outside its element")?.insert(id, field()?);
                }
                SIMPLE_BLOCK | BLOCK => {
                    let (track, ticks, [_flags]) =
                        (number(&mut bytes)?, i16::from_be_bytes(bytes.array()?), bytes.array()?);
                    ensure!(here(&bytes) <= body.end && body.end <= file.len, "it ends too soon");
                    let stamp_s = (cluster_ticks + f64::from(ticks)) * ns_per_tick / 1e9;
                    if body.end - here(&bytes) >= MIN_BLOCK_BYTES {
                        self.blocks.push(MatroskaBlock { track, stamp_s, bytes: here(&bytes)..body.end });
                    }
                    ensure!(self.blocks.len() <= MAX_BLOCKS, "it has more blocks than the limit");
                }
                _ => {}
            }
            offset = body.end;
        }
        ensure!(offset.max(claimed_end) <= file.len, "it ends too soon");
        Ok(())
    }

    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// A track's codec data and its blocks.
    pub fn track(&self, name: &str) -> Option<(&[u8], impl Iterator<Item = &MatroskaBlock>)> {
        let number = big_endian(self.field((TRACK_NAME, name), TRACK_NUMBER)?);
        let blocks = self.blocks.iter().filter(move |block| block.track == number);
        Some((self.field((TRACK_NAME, name), CODEC_DATA).unwrap_or_default(), blocks))
    }

    pub fn attachment(&self, name: &str) -> Option<&[u8]> {
        self.field((FILE_NAME, name), FILE_DATA)
    }

    pub fn tag(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.field((TAG_NAME, name), TAG_TEXT)?).ok()
    }

    fn field(&self, (name_id, name): (u64, &str), id: u64) -> Option<&[u8]> {
        let entry = self.entries.iter().find(|entry| entry.get(&name_id).is_some_and(|own| own == name.as_bytes()))?;
        entry.get(&id).map(Vec::as_slice)
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// The zeros before its first set bit tell how many more bytes it has.
fn marked_number(bytes: &mut Bytes) -> Result<u64> {
    let first = bytes.0.first().filter(|first| **first != 0).context("it is damaged")?;
    bytes.take(first.leading_zeros() as usize + 1).map(big_endian)
}

/// The same without that bit.
fn number(bytes: &mut Bytes) -> Result<u64> {
    marked_number(bytes).map(|marked| marked ^ 1 << marked.ilog2())
}
