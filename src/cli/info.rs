//! `plumbline info`

use std::path::Path;

use anyhow::Result;
use clap::Args;

use super::input_args::InputArgs;
use super::print::{escaped, say};
use crate::files::{result, text};
use crate::formats::read_mesh;
use crate::geometry::Bounds;
use crate::review::{EditList, ScanSummary};
use crate::store;

#[derive(Args)]
pub(super) struct InfoArgs {
    #[command(flatten)]
    input: InputArgs,
}

impl InfoArgs {
    pub(super) fn run(self) -> Result<()> {
        if result::holds_whole_result(&self.input.spec) || store::is_in(&self.input.spec) {
            return describe_scan(&self.input.spec);
        }
        let input = self.input.open()?;
        let description = input.description();
        description.facts.iter().for_each(|(heading, fact)| line(heading, fact));
        description.assumptions.iter().for_each(|assumption| line("Assumed", assumption));
        input.warnings().iter().for_each(|warning| line("Warning", warning));
        Ok(())
    }
}

fn line(heading: &str, text: &str) {
    say(format_args!("{heading:10} {}", escaped(text)));
}

fn describe_scan(folder: &Path) -> Result<()> {
    if result::holds_whole_result(folder) {
        let (summary, mesh) = (ScanSummary::read(folder)?, read_mesh(&folder.join(result::MESH_FILE))?);
        let (frames, [x, y, z]) = (&summary.report["frames"], Bounds::around(&mesh.positions_m).size_m());
        line("Format", &format!("a scan, saved on {}, {:.1} MB", summary.date(), summary.bytes as f64 / 1e6));
        line("Frames", &format!("{} read, {} tracked, {} lost", frames["read"], frames["tracked"], frames["lost"]));
        line("Mesh", &format!("{} triangles, in a box of {x:.2} × {y:.2} × {z:.2} m", mesh.triangles.len()));
        summary.verdict.iter().for_each(|verdict| line("Verdict", &verdict.to_string()));
        summary.reasons.iter().for_each(|reason| line("Reason", reason));
        line("Edits", &EditList::read(folder)?.edits.len().to_string());
    } else {
        line("Format", "an unfinished scan; `reconstruct --resume` gives it a mesh");
    }
    match store::peek(folder) {
        Ok(contents) => {
            line("Input", &text::path_of(&contents.source.input).display().to_string());
            line("Journal", &format!("{} frames, of which {} are kept", contents.frame_count(), contents.kept.len()));
        }
        Err(why) => line("Warning", &format!("{why:#}")),
    }
    Ok(())
}
