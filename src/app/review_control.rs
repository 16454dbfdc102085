//! Carries out what is asked of a saved scan on show.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::model_export::ModelExport;
use super::open_dialog::Dialog;
use super::review::Review;
use super::state::App;

impl App {
    pub(super) fn begin_review(&mut self, folder: &Path) {
        self.calibrating = None;
        match Review::open(folder, &self.gpu, &self.blitter, &self.context) {
            Ok(review) => self.review = Some(review),
            Err(error) => self.dialog = Some(Dialog::Error { title: "That could not be opened", error }),
        }
        self.preferences.add_recent(folder);
    }

    /// Returns whether an export has just been written.
    pub(super) fn follow_review(&mut self) -> bool {
        let Some(review) = &mut self.review else { return false };
        let (ending, fault) = (review.export.take_ending(), review.take_fault());
        let (title, error) = match (review.update(&self.gpu, &self.context), ending, fault) {
            (Err(error), ..) => {
                self.review = None;
                ("That could not be opened", error)
            }
            (_, Some(Err(error)), _) => ("It was not exported", error),
            (.., Some(error)) => ("The change was not made", error),
            (_, ending, _) => return ending.is_some(),
        };
        (self.dialog, self.after_export) = (Some(Dialog::Error { title, error }), None);
        false
    }

    /// Begins to write the export dialog's file into `folder`.
    pub(super) fn export_reviewed(&mut self, folder: &Path) -> Result<()> {
        let Some(review) = &mut self.review else { return Ok(()) };
        let request = self.export_form.request(self.preferences.unit)?.context("choose what to export")?;
        request.check_destination(&review.folder, folder)?;
        review.export = ModelExport::Waiting(request);
        review.export.begin(&review.folder, folder, &self.context);
        Ok(())
    }

    /// That of the open scan, or of the one on show.
    pub(super) fn scan_folder(&self) -> Option<PathBuf> {
        self.open.as_ref().map(|(scan, _)| &scan.folder).or(self.review.as_ref().map(|review| &review.folder)).cloned()
    }
}
