//! The two forms that the shaders take.

use std::str::FromStr;

use anyhow::{Error, Result, bail};

/// Which declarations under `@if(..)` a shader keeps, and how much work an invocation is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variant {
    /// For a graphics card: many short invocations.
    Card,
    /// For lavapipe: few long ones. It reads storage textures in ways that other software adapters need not allow.
    Software,
}

impl Variant {
    /// `CELLS_PER_INVOCATION` of shaders/shared/cells.wgsl.
    pub(super) fn cells_per_invocation(self) -> u32 {
        match self {
            Self::Card => 1,
            Self::Software => 8,
        }
    }
}

impl FromStr for Variant {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "card" => Ok(Self::Card),
            "software" => Ok(Self::Software),
            _ => bail!("\"{name}\" is not a variant of the shaders; use \"card\" or \"software\""),
        }
    }
}
