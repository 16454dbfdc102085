//! The screen of a saved scan: its bars, its side panel, and the model or the plan.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Error, Result};
use egui::{Align, Align2, CentralPanel, Context, Frame, Key, Label, Layout, Panel, Rect, RichText, Ui, vec2};

use super::document::ReviewedScan;
use super::model_view::SavedView;
use super::plan_view::PlanView;
use super::tool::ModelTool;
use super::viewpoint::Viewpoint;
use super::{lists, model_panel, time_strip};
use crate::app::action::Action;
use crate::app::cards::{self, float};
use crate::app::icons::Icon;
use crate::app::model_export::ModelExport;
use crate::app::task::Task;
use crate::app::theme::{Palette, bold};
use crate::app::view::Blitter;
use crate::app::view_modes::{Framing, Shading};
use crate::app::widgets::{self, Button, Emphasis};
use crate::app::{bars, exporting, words};
use crate::geometry::LengthUnit;
use crate::gpu::Gpu;
use crate::store;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(700);
const SIDE_WIDTH: f32 = 330.0;

pub struct Review {
    pub folder: PathBuf,
    pub name: String,
    opening: Task<ReviewedScan>,
    pub scan: Option<ReviewedScan>,
    pub model: SavedView,
    pub plan: PlanView,
    pub shows_plan: bool,
    pub export: ModelExport,
    /// Without one it cannot be scanned further.
    has_journal: bool,
    blitter: Blitter,
}

impl Review {
    pub fn open(folder: &Path, gpu: &Gpu, blitter: &Blitter, context: &Context) -> Result<Self> {
        let own = folder.to_owned();
        Ok(Self {
            folder: folder.to_owned(),
            name: words::input_name(folder),
            opening: Task::start(context, move || ReviewedScan::open(&own)),
            scan: None,
            model: SavedView::new(gpu, blitter, context)?,
            plan: PlanView::default(),
            shows_plan: false,
            export: ModelExport::None,
            has_journal: store::is_in(folder),
            blitter: blitter.clone(),
        })
    }

    /// Moves the work in the background on. An error is that the scan cannot be opened.
    pub fn update(&mut self, gpu: &Gpu, context: &Context) -> Result<()> {
        if self.scan.is_none() {
            self.scan = self.opening.outcome().transpose()?;
        }
        self.scan.iter_mut().for_each(|scan| scan.update(gpu, context));
        Ok(())
    }

    /// Of a change that could not be saved.
    pub fn take_fault(&mut self) -> Option<Error> {
        self.scan.as_mut()?.fault.take()
    }

    /// A word for the title.
    pub fn state(&self) -> &'static str {
        match &self.scan {
            _ if self.export.is_being_made() => "Exporting",
            Some(_) if self.model.has_picture() || self.shows_plan => "Saved",
            _ => "Opening",
        }
    }

    /// Those of a scan's actions that mean something here too.
    pub fn obey(&mut self, action: &Action) {
        let Some(scan) = &mut self.scan else { return };
        match *action {
            Action::Undo => scan.undo(),
            Action::Redo => scan.redo(),
            Action::Shade(shading) => self.model.shading = shading.or_colour(None),
            Action::Frame(Framing::FitAll) if self.shows_plan => self.plan.frame = None,
            Action::Frame(Framing::Top) => self.model.look_from(Viewpoint::Top),
            Action::Frame(Framing::Follow) => self.model.look_from(Viewpoint::Walk),
            Action::Frame(_) => self.model.look_from(Viewpoint::Outside),
            Action::ToggleTape if matches!(self.model.tool, ModelTool::Distance(_)) => {
                self.model.tool = ModelTool::Look
            }
            Action::ToggleTape => self.model.tool = ModelTool::Distance(Vec::new()),
            _ => {}
        }
    }

    pub fn show(&mut self, ui: &mut Ui, unit: &mut LengthUnit, actions: &mut Vec<Action>) -> Result<()> {
        let frame = |x: f32, y: f32| Frame::new().inner_margin(vec2(x, y));
        if ui.input(|input| input.key_pressed(Key::Escape)) {
            (self.model.tool, self.plan.adds_door) = (ModelTool::Look, None);
        }
        Panel::top("toolbar").exact_size(52.0).frame(frame(12.0, 9.0)).show(ui, |ui| {
            ui.horizontal_centered(|ui| self.toolbar(ui, actions));
        });
        Panel::bottom("status").exact_size(38.0).frame(frame(14.0, 0.0)).show(ui, |ui| {
            ui.horizontal_centered(|ui| self.status_bar(ui, unit));
        });
        let (Some(scan), unit) = (&mut self.scan, *unit) else {
            ui.painter().add(self.blitter.fill(ui.available_rect_before_wrap(), Palette::of(ui).ground));
            return Ok(());
        };
        Panel::right("tools").resizable(false).exact_size(SIDE_WIDTH).frame(frame(14.0, 12.0)).show(ui, |ui| {
            egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                match self.shows_plan {
                    true => self.plan.show_panel(ui, scan, unit),
                    false => model_panel::show(ui, &mut self.model, scan, unit),
                }
                lists::show(ui, scan, unit);
            });
        });
        if let (ModelTool::Time(marked), false) = (&mut self.model.tool, self.shows_plan) {
            Panel::bottom("timeline")
                .exact_size(80.0)
                .frame(frame(14.0, 10.0))
                .show(ui, |ui| time_strip::show(ui, scan, marked));
        }
        let centre = CentralPanel::no_frame().show(ui, |ui| {
            let rect = ui.max_rect();
            if self.shows_plan {
                self.plan.show(ui, rect, scan, &self.blitter, unit);
            } else {
                self.model.show(ui, rect, scan, unit)?;
                view_buttons(ui, rect, &mut self.model, actions);
            }
            if !matches!(self.export, ModelExport::None) {
                float(ui, "export", rect, Align2::RIGHT_BOTTOM, 22.0, |ui| {
                    exporting::show_model_notice(ui, &mut self.export)
                });
            }
            Ok(())
        });
        centre.inner
    }

    fn toolbar(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        Action::CloseScan.bind(ui.add(Button::new("Start screen", Emphasis::Quiet).icon_only(Icon::Home)), actions);
        ui.separator();
        for (name, shows_plan) in [("Model", false), ("Plan", true)] {
            if ui.add(Button::choice(name, self.shows_plan == shows_plan).min_size(72.0, 32.0)).clicked() {
                self.shows_plan = shows_plan;
            }
        }
        ui.separator();
        let [can_undo, can_redo] = self.scan.as_ref().map_or([false; 2], |scan| [scan.can_undo(), scan.can_redo()]);
        for (action, name, icon, is_possible) in
            [(Action::Undo, "Undo", Icon::Undo, can_undo), (Action::Redo, "Redo", Icon::Redo, can_redo)]
        {
            action.bind(ui.add_enabled(is_possible, Button::new(name, Emphasis::Plain).icon_only(icon)), actions);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let can_export = self.scan.is_some() && !self.export.is_being_made();
            Action::AskExport
                .bind(ui.add_enabled(can_export, Button::new("Export", Emphasis::Primary).icon(Icon::Export)), actions);
            for (action, name) in
                [(Action::AskAddScan, "Add another scan"), (Action::GoOn(self.folder.clone()), "Go on scanning")]
            {
                action.bind(ui.add_enabled(self.has_journal, Button::new(name, Emphasis::Plain)), actions);
            }
            bars::general_buttons(ui, actions);
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                ui.add_space(10.0);
                ui.add(Label::new(bold(&self.name, 14.0)).truncate());
            });
        });
    }

    fn status_bar(&self, ui: &mut Ui, unit: &mut LengthUnit) {
        let Some(scan) = &self.scan else { return drop(ui.label(bold("Opening", 13.0))) };
        if let Some(verdict) = scan.summary.verdict {
            ui.label(bold(format!("Verdict: {verdict}"), 13.0).color(Palette::of(ui).of_verdict(verdict)));
        }
        let work = scan.work_in_hand().inspect(|_| ui.ctx().request_repaint_after(PROGRESS_INTERVAL));
        ui.label(RichText::new(work.unwrap_or("Every change is saved as you make it".into())).size(13.0).weak());
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (name, choice) in [("Feet", LengthUnit::Ft), ("Metres", LengthUnit::M)] {
                if ui.add(Button::choice(name, *unit == choice)).clicked() {
                    *unit = choice;
                }
            }
            bars::warnings(ui, &scan.warnings());
        });
    }
}

fn view_buttons(ui: &Ui, rect: Rect, view: &mut SavedView, actions: &mut Vec<Action>) {
    float(ui, "shading", rect, Align2::LEFT_TOP, 0.0, |ui| {
        widgets::choices(ui, |ui| {
            for mode in [Shading::Colour, Shading::Shaded] {
                Action::Shade(mode).bind(ui.add(Button::choice(&format!("{mode:?}"), mode == view.shading)), actions);
            }
        });
    });
    float(ui, "viewpoint", rect, Align2::RIGHT_TOP, 0.0, |ui| {
        widgets::choices(ui, |ui| {
            for viewpoint in Viewpoint::ALL {
                if ui.add(Button::choice(viewpoint.name(), viewpoint == view.viewpoint)).clicked() {
                    view.look_from(viewpoint);
                }
            }
        });
    });
    cards::hint(ui, rect, view.viewpoint.hint().to_owned());
}
