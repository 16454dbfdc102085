//! What a saved scan is, from its report and without reading its mesh.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

use crate::files::{read_text, result};
use crate::quality::Verdict;

#[derive(Clone)]
pub(crate) struct ScanSummary {
    pub folder: PathBuf,
    pub saved: SystemTime,
    /// On the disk, with its journal.
    pub bytes: u64,
    /// None in a report from before there were verdicts.
    pub verdict: Option<Verdict>,
    pub reasons: Vec<String>,
    pub report: Value,
}

impl ScanSummary {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(result::REPORT_FILE);
        let report: Value = serde_json::from_str(&read_text(&path)?)
            .with_context(|| format!("cannot read {}; make it again with `reconstruct --resume`", path.display()))?;
        let entries =
            [folder.to_owned(), folder.join("journal")].into_iter().flat_map(fs::read_dir).flatten().flatten();
        Ok(Self {
            folder: folder.to_owned(),
            saved: path.metadata()?.modified()?,
            bytes: entries
                .flat_map(|entry| entry.metadata())
                .filter(fs::Metadata::is_file)
                .map(|file| file.len())
                .sum(),
            verdict: Verdict::deserialize(&report["quality"]["verdict"]).ok(),
            reasons: Vec::deserialize(&report["quality"]["reasons"]).unwrap_or_default(),
            report,
        })
    }

    /// The day on which it was saved, by the local calendar.
    pub fn date(&self) -> String {
        jiff::ZonedDateTime::try_from(self.saved).map(|time| time.date().to_string()).unwrap_or_default()
    }
}
