//! Puts a ROS message together, field by field.

use std::time::Duration;

use crate::geometry::Pose;

#[derive(Clone, Copy, PartialEq)]
pub enum WireFormat {
    Ros1,
    /// ROS 2's. As ROS 1, but with numbers aligned to their size, strings that end in a zero, and no sequence numbers.
    Cdr,
}

impl WireFormat {
    pub fn message(self) -> MessageWriter {
        MessageWriter { wire: self, bytes: Vec::new() }
    }

    /// Starts a message that has a header.
    pub fn stamped(self, sequence: u32, stamp_s: f64, frame: &str) -> MessageWriter {
        self.message().header(sequence, stamp_s, frame)
    }
}

/// A message so far.
pub struct MessageWriter {
    wire: WireFormat,
    bytes: Vec<u8>,
}

impl MessageWriter {
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        self.bytes.extend_from_slice(bytes);
        self
    }

    fn number<const N: usize>(mut self, bytes: [u8; N]) -> Self {
        if self.wire == WireFormat::Cdr {
            self.bytes.resize(self.bytes.len().next_multiple_of(N), 0);
        }
        self.bytes(&bytes)
    }

    pub fn u32(self, value: u32) -> Self {
        self.number(value.to_le_bytes())
    }

    pub fn f32(self, value: f32) -> Self {
        self.number(value.to_le_bytes())
    }

    /// An array of fixed length.
    pub fn f64s(self, values: &[f64]) -> Self {
        values.iter().fold(self, |writer, value| writer.number(value.to_le_bytes()))
    }

    /// An array of bytes.
    pub fn counted(self, bytes: impl AsRef<[u8]>) -> Self {
        self.u32(bytes.as_ref().len() as u32).bytes(bytes.as_ref())
    }

    pub fn string(self, text: &str) -> Self {
        let end = if self.wire == WireFormat::Cdr { "\0" } else { "" };
        self.counted([text, end].concat())
    }

    pub fn time(self, stamp_s: f64) -> Self {
        let stamp = Duration::try_from_secs_f64(stamp_s).unwrap_or_default();
        self.u32(stamp.as_secs() as u32).u32(stamp.subsec_nanos())
    }

    pub fn header(self, sequence: u32, stamp_s: f64, frame: &str) -> Self {
        if self.wire == WireFormat::Ros1 { self.u32(sequence) } else { self }.time(stamp_s).string(frame)
    }

    /// A `Pose` or a `Transform`.
    pub fn pose(self, pose: &Pose) -> Self {
        self.f64s(pose.translation.vector.as_slice()).f64s(pose.rotation.coords.as_slice())
    }

    pub fn byte_count(&self) -> usize {
        self.bytes.len()
    }

    /// As its client takes it: after its length for ROS 1, and bare for DDS.
    pub(super) fn framed(self) -> Vec<u8> {
        if self.wire == WireFormat::Ros1 { self.wire.message().counted(self.bytes).bytes } else { self.bytes }
    }
}
