//! The verdict on a scan, from evidence that needs no ground truth. docs/quality.md has the rules.

mod agreement;
mod reasons;
mod stretch;
#[cfg(test)]
mod tests;
mod verdict;

pub(crate) use agreement::Agreement;
pub(crate) use reasons::{Evidence, judge};
pub use verdict::{Quality, Verdict};
