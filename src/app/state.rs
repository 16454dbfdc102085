//! Everything that the window knows.

use std::path::PathBuf;

use egui::Context;

use super::action::Action;
use super::adapter_timing::AdapterTiming;
use super::calibrate::Calibrating;
use super::exporting;
use super::library::Library;
use super::open_dialog::Dialog;
use super::picker::Picker;
use super::preferences::Preferences;
use super::review::Review;
use super::scan::OpenScan;
use super::view::{Blitter, MeshView};
use crate::gpu::Gpu;
use crate::session::thread::Session;
use crate::slam::Settings;
use crate::store::{Unfinished, Workspace};

pub struct App {
    pub gpu: Gpu,
    pub blitter: Blitter,
    pub context: Context,
    pub preferences: Preferences,
    pub given_settings: Option<Settings>,
    pub workspace: Workspace,
    /// Those that the workspace held when the window opened.
    pub unfinished: Vec<Unfinished>,
    /// `None` on the start screen. It is dropped before the session, which ends any wait for a camera.
    pub open: Option<(OpenScan, MeshView)>,
    pub session: Session,
    /// A saved scan on show, in place of an open one.
    pub review: Option<Review>,
    /// It is read whenever the start screen comes back.
    pub library: Option<Library>,
    /// Takes the place of the start screen.
    pub calibrating: Option<Calibrating>,
    pub plays_when_open: bool,
    pub dialog: Option<Dialog>,
    pub picker: Option<Picker>,
    /// The input whose guesses the person has seen, so that a reset does not ask again.
    pub answered_for: Option<PathBuf>,
    pub export_form: exporting::ExportForm,
    pub after_export: Option<Action>,
    pub adapter_timing: Option<AdapterTiming>,
    pub title: String,
    pub may_close: bool,
}
