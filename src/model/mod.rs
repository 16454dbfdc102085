//! Turns a scan's mesh into a model that can be used as it is. All of it runs on the processor.

mod crop;
mod floaters;
mod simplify;

pub(crate) use crop::crop;
pub(crate) use floaters::drop_floaters;
pub(crate) use simplify::simplify;
