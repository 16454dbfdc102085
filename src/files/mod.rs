//! What inputs, outputs and the journal have in common: checked reads, image codecs, and writes that are all or nothing.

pub(crate) mod binary;
pub(crate) mod images;
pub(crate) mod jpeg;
pub(crate) mod output_guard;
pub(crate) mod result;
pub(crate) mod scratch;
pub(crate) mod staged;
pub(crate) mod text;
pub(crate) mod yuv;

pub(crate) use text::read_text;
