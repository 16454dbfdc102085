//! Floor plans. One drawing is laid out, in metres, and written as SVG, PDF or DXF.

mod drawing;
mod dxf;
mod layout;
mod pdf;
mod pdf_font;
mod svg;

use std::io;
use std::path::Path;

use anyhow::Result;

use crate::files::staged::StagedFile;

pub(crate) use drawing::{Drawing, Layer, Shape, Text};
pub(crate) use layout::PlanSheet;

impl PlanSheet<'_> {
    pub fn save_svg(&self, path: &Path) -> Result<()> {
        StagedFile::write(path, |out| self.write_svg(out))?.commit()
    }

    pub fn save_dxf(&self, path: &Path) -> Result<()> {
        StagedFile::write(path, |out| dxf::write(out, &self.captioned(true), self.unit))?.commit()
    }

    /// `date` is the scan's.
    pub fn save_pdf(&self, path: &Path, date: &str) -> Result<()> {
        StagedFile::write(path, |out| pdf::write(out, self, date))?.commit()
    }

    pub(super) fn write_svg(&self, out: &mut impl io::Write) -> io::Result<()> {
        svg::write(out, self.title, &self.captioned(true))
    }
}
