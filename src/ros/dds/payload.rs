//! Lets messages through DDS as bytes, so that they are read by the same code as a bag's.

use std::convert::Infallible;
use std::sync::Arc;

use rustdds::RepresentationIdentifier as Encoding;
use rustdds::bytes::Bytes;
use rustdds::no_key::{Decode, DefaultDecoder, DeserializerAdapter, SerializerAdapter};

#[derive(Clone)]
pub struct RawCdr;

impl SerializerAdapter<Arc<[u8]>> for RawCdr {
    type Error = Infallible;

    fn output_encoding() -> Encoding {
        Encoding::CDR_LE
    }

    /// A copy, since DDS keeps it in its history, and the node takes a message that is still held for unsent.
    fn to_bytes(message: &Arc<[u8]>) -> Result<Bytes, Infallible> {
        Ok(Bytes::copy_from_slice(message))
    }
}

impl DeserializerAdapter<Vec<u8>> for RawCdr {
    type Error = Infallible;
    type Decoded = Vec<u8>;

    /// The reader of messages refuses the others by name, where DDS would drop them in silence.
    fn supported_encodings() -> &'static [Encoding] {
        &[Encoding::CDR_LE, Encoding::CDR_BE, Encoding::CDR2_LE, Encoding::XCDR2_LE]
    }

    fn transform_decoded(message: Vec<u8>) -> Vec<u8> {
        message
    }
}

impl DefaultDecoder<Vec<u8>> for RawCdr {
    type Decoder = Self;
    const DECODER: Self = Self;
}

impl Decode<'_, Vec<u8>> for RawCdr {
    type Error = Infallible;

    /// Puts back the four bytes that a bag has in front of it.
    fn decode_bytes(self, body: &[u8], encoding: Encoding) -> Result<Vec<u8>, Infallible> {
        Ok([&encoding.to_bytes()[..], &[0, 0], body].concat())
    }
}
