//! Carries out actions, answers and the pipeline's news. Nothing else changes the window's state.

use std::path::{Path, PathBuf};

use anyhow::{Error, Result};
use egui::ViewportCommand;

use super::action::Action;
use super::calibrate::Calibrating;
use super::details::{self, Details};
use super::dialogs::{self, DialogAnswer};
use super::live::LiveCamera;
use super::model_export::{ModelExport, ModelRequest};
use super::open_dialog::Dialog;
use super::picker::{Picked, Picker, Purpose};
use super::piece_control::NOT_JOINED;
use super::repaint::request_one_frame;
use super::scan::{OpenScan, Phase, ScanNews};
use super::state::App;
use super::view::MeshView;
use super::view_modes::Framing;
use super::{exporting, pieces, saved_scans, settings, words};
use crate::files::output_guard::OutputGuard;
use crate::files::result;
use crate::formats::write;
use crate::map::MapKind;
use crate::session::calibrating::CalibrationJob;
use crate::session::thread::{Command, Job};
use crate::session::{Request, SaveStep};
use crate::slam::{Rebuilding, Settings};
use crate::sources::{Choices, InputOptions};
use crate::store;

impl App {
    /// An action that would lose work waits for the export in hand, or asks first.
    pub(super) fn act(&mut self, action: Action) {
        match self.open.as_ref().filter(|_| action.discarding().is_some()) {
            Some((scan, _)) if scan.is_exporting() => self.after_export = Some(action),
            Some((scan, _)) if scan.is_unsaved => self.dialog = Some(Dialog::Discard(action)),
            _ if action.discarding().is_some() && self.review.as_ref().is_some_and(|it| it.export.is_being_made()) => {
                self.after_export = Some(action)
            }
            _ => self.carry_out(action),
        }
        request_one_frame(&self.context);
    }

    fn carry_out(&mut self, action: Action) {
        match (action, &mut self.open) {
            (Action::Open(input), _) => self.open(Request::of(input)),
            (Action::GoOn(folder), _) => self.scan_from(Request::of(folder)),
            (Action::Browse, _) => self.pick_folder(Purpose::Input),
            (Action::TypePath, _) => self.dialog = Some(Dialog::TypePath { path: String::new(), is_fallback: false }),
            (Action::ShowSettings, _) => self.dialog = Some(Dialog::Settings),
            (Action::ShowDetails, _) => self.show_details(false),
            (Action::ShowKeys, _) => self.dialog = Some(Dialog::Keys),
            (Action::CloseScan, _) => {
                self.let_go();
                self.calibrating = None;
            }
            (Action::Calibrate, _) => {
                self.carry_out(Action::CloseScan);
                self.calibrating = Some(Calibrating::start(&self.context, CalibrationJob::default()));
            }
            (Action::Quit, _) => {
                self.session.send(Command::Discard);
                self.may_close = true;
                self.context.send_viewport_cmd(ViewportCommand::Close);
            }
            (Action::AskAddScan, _) => {
                self.dialog =
                    Some(Dialog::AddScan { path: String::new(), library: self.preferences.library(&self.context) })
            }
            (Action::AddScan(other), _) => self.add_scan(other),
            (Action::AskExport, _) => self.ask_export(None),
            (action, None) => self.review.iter_mut().for_each(|review| review.obey(&action)),
            (Action::SaveAndReview, Some((scan, _))) => {
                let own = scan.has_own_folder().then(|| scan.folder.clone());
                let folder = own.unwrap_or_else(|| self.preferences.new_export_folder(&scan.name));
                (scan.model, self.after_export) = (ModelExport::None, Some(Action::Open(folder.clone())));
                self.carry_out(Action::Export(folder));
            }
            (Action::PlayOrPause, Some((scan, _))) if scan.phase == Phase::Opening => self.plays_when_open ^= true,
            (Action::PlayOrPause, Some((scan, _))) if scan.is_playing() => {
                self.set_phase(Phase::Paused, Command::Pause)
            }
            (Action::PlayOrPause, _) => self.play(),
            // A held key must not queue steps faster than they are taken.
            (Action::Step, Some((scan, _))) => {
                if scan.can_go_on() && scan.rebuild.is_none() && !std::mem::replace(&mut scan.is_stepping, true) {
                    self.set_phase(Phase::Paused, Command::Step);
                }
            }
            (Action::Reset, Some((scan, _))) => {
                let request = scan.request.clone();
                self.begin(request, false);
            }
            (Action::Undo, Some((scan, _))) => {
                if scan.can_undo() {
                    (scan.phase, scan.rebuild) = (Phase::Paused, Some(Rebuilding::default()));
                    self.session.send(Command::Undo);
                }
            }
            (Action::Redo, Some((scan, _))) => {
                if scan.can_redo() {
                    scan.phase = Phase::Paused;
                    self.session.send(Command::Redo);
                }
            }
            (Action::FuseAgain, Some((scan, _))) => {
                let folder = scan.folder.clone();
                self.start(Request::of(folder), self.settings(), (true, None), false);
            }
            (Action::Join(piece), _) => self.begin_joining(piece),
            (Action::StopJoining, _) => self.stop_joining(),
            (Action::Export(folder), Some((scan, _))) => {
                (scan.export, scan.exported) = (Some(SaveStep::Finishing(0.0)), None);
                let parent =
                    std::path::absolute(&folder).ok().and_then(|folder| Some(folder.parent()?.to_str()?.into()));
                self.preferences.export_parent = parent;
                self.session.send(Command::Export(folder));
            }
            (Action::Record, Some((scan, _))) => {
                let folder = self.preferences.new_export_folder("Recording");
                if let Some(Err(error)) = scan.live.as_mut().map(|live| live.toggle_recording(folder)) {
                    self.dialog = Some(Dialog::Error { title: "The recording failed", error });
                }
            }
            (Action::Shade(shading), _) => self.preferences.shading = shading,
            (Action::Frame(framing), Some((_, view))) => view.framing = framing,
            (Action::ToggleTape, Some((_, view))) => view.toggle_tape(),
            (Action::ToggleHoles, Some((scan, _))) => scan.holes.is_shown ^= scan.has_volume(),
            (Action::ToggleTimings, _) => self.preferences.shows_timings ^= true,
        }
    }

    /// Those that the next scan gets.
    fn settings(&self) -> Result<Settings> {
        self.given_settings
            .clone()
            .map_or_else(|| self.preferences.quality.settings(self.preferences.can_be_fine(&self.gpu)), Ok)
    }

    fn add_scan(&mut self, other: PathBuf) {
        let Some(own) = self.scan_folder().filter(|_| self.can_add(other.clone())) else { return };
        let settings = self.open.as_ref().map_or_else(|| own_settings(&own), |(scan, _)| Ok(scan.job.settings.clone()));
        self.start(Request::of(own), settings, (true, Some(other)), false);
    }

    pub(super) fn open(&mut self, request: Request) {
        if !result::holds_whole_result(&request.input) {
            return self.scan_from(request);
        }
        self.let_go();
        self.begin_review(&request.input);
    }

    /// Plays an input, or goes on with a scan. That keeps its own settings, unless the command line has others.
    pub(super) fn scan_from(&mut self, request: Request) {
        if !store::is_in(&request.input) {
            return self.begin(request, true);
        }
        self.let_go();
        let settings = self.given_settings.clone().map_or_else(|| own_settings(&request.input), Ok);
        self.start(request, settings, (true, None), true);
    }

    pub(super) fn begin(&mut self, request: Request, plays: bool) {
        self.let_go();
        self.start(request, self.settings(), (false, None), plays);
    }

    /// The open scan has been exported, or the person has agreed to lose it.
    fn let_go(&mut self) {
        self.review = None;
        if self.open.take().is_some() {
            self.session.send(Command::Discard);
        }
        self.session.send(Command::Close);
    }

    fn start(
        &mut self,
        request: Request,
        settings: Result<Settings>,
        (reopens, adds): (bool, Option<PathBuf>),
        plays: bool,
    ) {
        (self.calibrating, self.review) = (None, None);
        match settings.and_then(|settings| Ok((settings, MeshView::new(&self.gpu, &self.blitter, &self.context)?))) {
            Ok((settings, view)) => {
                let (Request { input, options, poses }, workspace) = (request, self.workspace.clone());
                let job = Job { input, options, poses, settings, workspace, reopens, adds };
                (self.open, self.plays_when_open) = (Some((OpenScan::open(&self.session, job), view)), plays);
            }
            Err(error) => self.dialog = Some(Dialog::Error { title: "The scan cannot start", error }),
        }
    }

    pub(super) fn play(&mut self) {
        self.set_phase(Phase::Scanning, Command::Play { in_real_time: self.preferences.in_real_time });
    }

    /// The window shows the new phase at once, though the pipeline first finishes its frame.
    fn set_phase(&mut self, phase: Phase, command: Command) {
        if let Some((scan, _)) = self.open.as_mut().filter(|(scan, _)| scan.can_go_on()) {
            scan.phase = phase;
            self.session.send(command);
        }
    }

    fn ask_export(&mut self, then: Option<Action>) {
        if let Some(review) = self.review.as_ref().filter(|review| !review.export.is_being_made()) {
            self.export_form.suggest(review.shows_plan, review.scan.as_ref().is_some_and(|scan| scan.has_floor));
            self.dialog = Some(Dialog::Export { folder: review.folder.display().to_string(), problem: None, then });
        } else if let Some((scan, _)) = self.open.as_ref().filter(|(scan, _)| scan.can_export()) {
            let own = scan.has_own_folder().then(|| scan.folder.clone());
            let folder = own.unwrap_or_else(|| self.preferences.new_export_folder(&scan.name)).display().to_string();
            self.dialog = Some(Dialog::Export { folder, problem: None, then });
        }
    }

    pub(super) fn take_news(&mut self) {
        if let Some(Err(error)) = self.open.as_mut().and_then(|(scan, _)| scan.live.as_mut()).map(LiveCamera::check) {
            self.dialog = Some(Dialog::Error { title: "The recording has stopped", error });
        }
        while let Some((scan, view)) = &mut self.open
            && let Some(news) = scan.next_news()
        {
            match news {
                ScanNews::Opened => {
                    self.unfinished.retain(|other| other.folder != scan.folder && other.folder.exists());
                    if !self.workspace.holds(&scan.job.input) {
                        self.preferences.add_recent(&scan.job.input);
                    }
                    // A camera has first to be pointed at what was scanned.
                    self.plays_when_open &= !(scan.job.reopens && scan.live.is_some());
                    if self.has_question() {
                        self.show_details(true);
                    } else if self.plays_when_open {
                        self.play();
                    }
                }
                ScanNews::Finished if view.framing == Framing::Follow => view.framing = Framing::FitAll,
                ScanNews::Finished => {}
                ScanNews::NotOpened(error) => {
                    self.preferences.recent.retain(|path| *path != scan.job.input || path.exists());
                    let job = scan.job.clone();
                    self.open = None;
                    self.dialog = Some(self.dialog_for_unopened(&job, error));
                }
                ScanNews::Stopped(error) => self.dialog = Some(Dialog::Error { title: "The scan has stopped", error }),
                ScanNews::NotWelded(error) => self.dialog = Some(Dialog::Error { title: NOT_JOINED, error }),
                ScanNews::Exported => {
                    let folder = scan.exported.as_ref().and_then(|summary| summary.mesh_path.parent());
                    if let Some(folder) = folder {
                        self.preferences.add_recent(folder);
                        scan.model.begin(folder, folder, &self.context);
                    }
                    if !scan.is_exporting()
                        && let Some(action) = self.after_export.take()
                    {
                        self.carry_out(action);
                    }
                }
                // The scan may have gone on meanwhile, so the action is weighed again.
                ScanNews::ModelMade(Ok(())) => self.after_export.take().into_iter().for_each(|action| self.act(action)),
                ScanNews::ModelMade(Err(error)) => {
                    self.after_export = None;
                    self.dialog = Some(Dialog::Error { title: "Only the scan itself was saved", error });
                }
                ScanNews::NotExported(error) => {
                    (self.after_export, scan.model) = (None, ModelExport::None);
                    self.dialog = Some(Dialog::Error { title: "The mesh was not exported", error });
                }
            }
        }
        if self.follow_review() {
            self.after_export.take().into_iter().for_each(|action| self.act(action));
        }
        self.follow_joining();
        if let Some((scan, _)) = &mut self.open {
            let is_at_rest = scan.has_volume() && !scan.is_playing() && scan.rebuild.is_none() && scan.mesh.is_some();
            scan.holes.update(is_at_rest, &self.session, &self.gpu, &self.context);
        }
    }

    fn pick_folder(&mut self, purpose: Purpose) {
        self.picker.get_or_insert_with(|| Picker::open(&self.context, purpose));
    }

    pub(super) fn take_picked_folder(&mut self) {
        let Some((purpose, picked)) = self.picker.as_ref().and_then(Picker::answer) else { return };
        self.picker = None;
        match (purpose, picked, &mut self.dialog) {
            (Purpose::Export, Picked::Folder(path), Some(Dialog::Export { folder, problem, .. })) => {
                (*folder, *problem) = (path.display().to_string(), None)
            }
            (Purpose::Export, Picked::NoDialog, Some(Dialog::Export { problem, .. })) => {
                *problem = Some("This desktop has no file dialog, so type the folder.".to_owned());
            }
            (Purpose::Scan, Picked::Folder(folder), Some(Dialog::AddScan { path, .. })) => {
                *path = folder.display().to_string()
            }
            (Purpose::Input, Picked::Folder(path), _) => self.act(Action::Open(path)),
            (Purpose::Input, Picked::NoDialog, _) => {
                self.dialog = Some(Dialog::TypePath { path: String::new(), is_fallback: true })
            }
            _ => {}
        }
    }

    pub(super) fn show_dialog(&mut self) {
        let Some(mut dialog) = self.dialog.take() else { return };
        let answer = match &mut dialog {
            Dialog::Error { title, error } => dialogs::error(&self.context, title, error),
            Dialog::Discard(action) => dialogs::discard(&self.context, action),
            Dialog::Export { folder, problem, .. } => {
                exporting::show_dialog(&self.context, folder, &mut self.export_form, problem, self.review.is_some())
            }
            Dialog::TypePath { path, is_fallback } => dialogs::type_path(&self.context, path, *is_fallback),
            Dialog::AddScan { path, library } => pieces::ask_for_scan(&self.context, path, library, self.scan_folder()),
            Dialog::Unfinished { scan, .. } => saved_scans::offer(&self.context, scan),
            Dialog::Settings => self.show_settings(),
            Dialog::Details(details) => details.show(&self.context),
            Dialog::Choose(recordings) => details::choose(&self.context, recordings),
            Dialog::Keys => dialogs::keys(&self.context),
        };
        let Some(answer) = answer else { return self.dialog = Some(dialog) };
        self.context.request_repaint();
        match (answer, dialog) {
            (DialogAnswer::Do(Action::Export(path)), Dialog::Export { folder, then, .. }) if self.review.is_some() => {
                let problem = self.export_reviewed(&path).err().map(|error| words::sentence(&format!("{error:#}")));
                self.dialog = problem.is_some().then_some(Dialog::Export { folder, problem, then });
            }
            (DialogAnswer::Do(Action::Export(path)), Dialog::Export { folder, then, .. }) => {
                match (self.checked_model_request(&path), &mut self.open) {
                    (Err(error), _) => {
                        self.dialog =
                            Some(Dialog::Export { folder, problem: Some(words::sentence(&format!("{error:#}"))), then })
                    }
                    (Ok(model), Some((scan, _))) => {
                        (scan.model, self.after_export) = (model.map_or(ModelExport::None, ModelExport::Waiting), then);
                        self.act(Action::Export(path));
                    }
                    (Ok(_), None) => {}
                }
            }
            (DialogAnswer::ChooseFolder, dialog) => {
                self.pick_folder(if matches!(dialog, Dialog::AddScan { .. }) {
                    Purpose::Scan
                } else {
                    Purpose::Export
                });
                self.dialog = Some(dialog);
            }
            (DialogAnswer::Do(action), _) => self.act(action),
            (DialogAnswer::Discard(action), _) => self.carry_out(action),
            (DialogAnswer::ExportFirst(action), _) => {
                // Frames taken after the export would be lost unasked.
                self.set_phase(Phase::Paused, Command::Pause);
                self.ask_export(Some(action));
            }
            (DialogAnswer::Accept, Dialog::Details(details)) => self.accept_details(*details),
            (DialogAnswer::Cancel, Dialog::Unfinished { otherwise, .. }) => self.open(otherwise),
            (DialogAnswer::Accept | DialogAnswer::Cancel, _) => {}
        }
    }

    /// What the export dialog asks for, if all its files may be written to `folder`.
    fn checked_model_request(&self, folder: &Path) -> Result<Option<ModelRequest>> {
        let inputs = self.open.iter().flat_map(|(scan, _)| scan.request.paths());
        let guard = OutputGuard::default().reading(inputs);
        write::check_result_folder(folder, &guard)?;
        if self.open.as_ref().is_some_and(|(scan, _)| scan.map_kind() == Some(MapKind::Surfels)) {
            write::check_surfels_file(folder, &guard)?;
        }
        let model = self.export_form.request(self.preferences.unit)?;
        model.iter().try_for_each(|model| model.check_destination(folder, folder))?;
        Ok(model)
    }

    fn show_settings(&mut self) -> Option<DialogAnswer> {
        let (before, settings) = (self.preferences.clone(), self.settings().unwrap_or_default());
        let mut situation = settings::SettingsContext {
            settings: &settings,
            is_from_command_line: self.given_settings.is_some(),
            needs_reset: self.open.as_ref().is_some_and(|(scan, _)| scan.job.settings != settings),
            has_frames: self.open.as_ref().is_some_and(|(scan, _)| scan.can_export()),
            can_be_fine: self.preferences.can_be_fine(&self.gpu),
        };
        let answer = settings::show(&self.context, &mut self.preferences, &mut situation);
        if !situation.is_from_command_line {
            self.given_settings = None;
        }
        if self.preferences.in_real_time != before.in_real_time
            && self.open.as_ref().is_some_and(|(scan, _)| scan.is_playing())
        {
            self.play();
        }
        answer
    }

    fn show_details(&mut self, is_question: bool) {
        let Some((scan, _)) = &self.open else { return };
        self.dialog = Some(Dialog::Details(Box::new(Details::of_scan(scan, is_question))));
    }

    /// Whether the scan that has just opened rests on a guess that the person has not seen yet.
    fn has_question(&self) -> bool {
        let is_new = |job: &Job| !job.reopens && self.answered_for.as_ref() != Some(&job.input);
        self.open.as_ref().is_some_and(|(scan, _)| scan.description.is_doubtful && is_new(&scan.job))
    }

    /// A question, where an answer could mend the fault.
    fn dialog_for_unopened(&self, job: &Job, error: Error) -> Dialog {
        let problem = format!("{error:#}");
        let was_answered = self.answered_for.as_ref() == Some(&job.input) && job.options != InputOptions::default();
        match error.downcast::<Choices>() {
            Ok(choices) => Dialog::Choose(choices.recordings),
            Err(_) if !job.reopens && (was_answered || problem.contains("calibration")) => {
                Dialog::Details(Box::new(Details::of_unopened(job, problem)))
            }
            Err(error) => Dialog::Error { title: "That could not be opened", error },
        }
    }

    fn accept_details(&mut self, details: Details) {
        let Some((request, is_changed)) = details.into_request() else { return };
        self.answered_for = Some(request.input.clone());
        if !is_changed && self.open.is_some() {
            self.play();
        } else if self.open.as_ref().is_some_and(|(scan, _)| scan.is_unsaved) {
            // Frames came in behind the dialog, and starting again would discard them.
            self.show_details(false);
        } else {
            self.begin(request, true);
        }
    }
}

fn own_settings(folder: &Path) -> Result<Settings> {
    Settings::of_scan(&store::peek(folder)?)
}
