//! The formats that a scan can be exported in.

use std::path::Path;

use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Glb,
    Obj,
    Ply,
    Stl,
    Octomap,
    Svg,
    Dxf,
    Pdf,
    Html,
    ThreeMf,
    Csv,
    Nav2,
    /// nerfstudio's transforms.json, with a COLMAP model of the same images.
    Dataset,
}

impl Format {
    pub const ALL: &[Self] = &[
        Self::Glb,
        Self::Obj,
        Self::Ply,
        Self::Stl,
        Self::ThreeMf,
        Self::Octomap,
        Self::Html,
        Self::Pdf,
        Self::Svg,
        Self::Dxf,
        Self::Csv,
        Self::Nav2,
        Self::Dataset,
    ];

    /// The format that a file's extension names, in any case.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        Self::ALL.iter().copied().find(|format| extension.eq_ignore_ascii_case(format.extension())).with_context(|| {
            let known: Vec<_> = Self::ALL.iter().map(|format| format!(".{}", format.extension())).collect();
            format!("the name {} does not tell a format; end it in one of {}", path.display(), known.join(", "))
        })
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Glb => "glb",
            Self::Obj => "obj",
            Self::Ply => "ply",
            Self::Stl => "stl",
            Self::Octomap => "bt",
            Self::Svg => "svg",
            Self::Dxf => "dxf",
            Self::Pdf => "pdf",
            Self::Html => "html",
            Self::ThreeMf => "3mf",
            Self::Csv => "csv",
            Self::Nav2 => "yaml",
            Self::Dataset => "json",
        }
    }

    pub fn is_plan(self) -> bool {
        matches!(self, Self::Svg | Self::Dxf | Self::Pdf)
    }

    /// Whether it is made of the scan's surface, and not of what was found in that.
    pub fn is_model(self) -> bool {
        !self.is_plan() && self != Self::Csv
    }

    pub fn has_triangles(self) -> bool {
        self.is_model() && !self.has_cells() && self != Self::Dataset
    }

    pub fn has_cells(self) -> bool {
        matches!(self, Self::Octomap | Self::Nav2)
    }

    /// The others are always in metres.
    pub fn takes_unit(self) -> bool {
        !matches!(self, Self::Glb | Self::Obj | Self::Ply | Self::Octomap | Self::Nav2 | Self::Dataset)
    }
}
