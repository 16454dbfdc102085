//! The plan of a saved scan, over a photo from above, and the changes that a person makes to it.

use egui::{
    Align2, Color32, CursorIcon, FontId, Label, PointerButton, Rect, Response, RichText, Role, Sense, Stroke, Ui,
    WidgetInfo, pos2,
};

use super::document::ReviewedScan;
use super::plan_painting::{self, PlanFrame};
use crate::app::theme::{Palette, bold};
use crate::app::view::{Blitter, TAPE, paint_dot};
use crate::app::widgets::{self, Button, Emphasis};
use crate::app::words;
use crate::formats::write::plan::PlanSheet;
use crate::geometry::{FloorPlan, LengthUnit, Opening, Pose, Spot, Wall};
use crate::review::{Edit, PlanEdit};

const GRIP_POINTS: f32 = 14.0;
/// What a single click adds.
const USUAL_DOOR_M: f64 = 0.85;
const USUAL_WINDOW_M: f64 = 1.2;
const POINTS_PER_M: (f32, f32) = (5.0, 2000.0);

/// What a drag has hold of.
enum PlanGrip {
    /// With how far before it the pointer was.
    Wall(Wall, f64),
    /// The end that stays.
    Opening { wall: Wall, fixed_m: f64, is_door: bool },
}

#[derive(Default)]
pub struct PlanView {
    /// None until it has been fitted.
    pub frame: Option<PlanFrame>,
    /// While a click adds an opening: whether that is a door.
    pub adds_door: Option<bool>,
    /// Where the last click was.
    chosen_m: Option<Spot>,
    grip: Option<PlanGrip>,
    /// What the drag would do if it ended now.
    trial: Option<PlanEdit>,
    hides_photo: bool,
    hides_furniture: bool,
    refusal: Option<anyhow::Error>,
}

impl PlanView {
    /// The wall at a spot, which is drawn behind its face.
    fn wall_at<'a>(&self, plan: &'a FloorPlan, spot_m: &Spot) -> Option<&'a Wall> {
        let distance_m = |wall: &&Wall| wall.distance_m(&(spot_m + wall.normal() * 0.04));
        let reach_m = 0.05 + f64::from(GRIP_POINTS / self.frame?.points_per_m);
        plan.walls().filter(|wall| distance_m(wall) < reach_m).min_by(|a, b| distance_m(a).total_cmp(&distance_m(b)))
    }

    pub fn show(&mut self, ui: &mut Ui, rect: Rect, scan: &mut ReviewedScan, blitter: &Blitter, unit: LengthUnit) {
        let response = ui.allocate_rect(rect, Sense::CLICK | Sense::DRAG);
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "Plan view"));
        let painter = ui.painter_at(rect);
        painter.add(blitter.fill(rect, Color32::WHITE));
        let (Some(Ok(found)), Some(mut plan)) = (scan.found_plan(), scan.plan.clone()) else {
            let why = scan.found_plan().and_then(Result::err).map(|why| words::sentence(&format!("{why:#}")));
            let text = painter.layout(
                why.unwrap_or("Finding the room…".into()),
                FontId::proportional(15.0),
                Color32::DARK_GRAY,
                420.0,
            );
            return painter.galley(
                Align2::CENTER_CENTER.anchor_size(rect.center(), text.size()).min,
                text,
                Color32::DARK_GRAY,
            );
        };
        let drawing =
            |plan: &FloorPlan| PlanSheet { plan, measurements: &scan.measurements, title: "", unit }.drawing();
        let extent_m = || if plan.rooms.is_empty() { found.underlay_m } else { drawing(&plan).bounds_m() };
        let mut frame = *self.frame.get_or_insert_with(|| PlanFrame::fitting(extent_m(), rect));
        let edit = self.use_pointer(&response, &plan, &frame);
        if self.grip.is_none() {
            steer(&mut frame, &response);
        }
        self.frame = Some(frame);
        self.trial.iter().chain(&edit).for_each(|trial| _ = trial.apply(&mut plan, &Pose::identity()));

        if !self.hides_photo {
            let place = Rect::from_two_pos(frame.place(&found.underlay_m[0]), frame.place(&found.underlay_m[1]));
            painter.image(
                found.underlay.id(),
                place,
                Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)),
                Color32::from_white_alpha(170),
            );
        }
        plan_painting::paint(&painter, &frame, &drawing(&plan), !self.hides_furniture);
        if let Some(wall) = self.chosen_m.and_then(|spot_m| self.wall_at(&plan, &spot_m)) {
            painter
                .line_segment(wall.ends_m.map(|end_m| frame.place(&end_m)), Stroke::new(3.0, Palette::of(ui).accent));
        }
        for wall in plan.walls() {
            let ends_m = wall.openings.iter().flat_map(|opening| opening.along_m);
            ends_m.for_each(|along_m| paint_dot(&painter, frame.place(&wall.at(along_m, -0.05)), TAPE));
        }
        if let Some(edit) = edit {
            scan.add(Edit::Plan(edit));
            ui.ctx().request_repaint();
        }
    }

    /// Returns the change that a click or a drag has completed.
    fn use_pointer(&mut self, response: &Response, plan: &FloorPlan, frame: &PlanFrame) -> Option<PlanEdit> {
        let spot_m = frame.spot_m(response.interact_pointer_pos().or(response.hover_pos())?);
        let opening = |wall: &Wall, along_m: [f64; 2], is_door| {
            let ends_m = along_m.map(|along_m| wall.at(along_m.clamp(0.0, wall.length_m()), 0.0));
            PlanEdit::AddOpening { ends_m, normal: wall.normal(), is_door }
        };
        if self.wall_at(plan, &spot_m).is_some() {
            response.clone().on_hover_cursor(if self.adds_door.is_some() {
                CursorIcon::Crosshair
            } else {
                CursorIcon::Grab
            });
        }
        if response.drag_started_by(PointerButton::Primary) {
            let start_m = frame.spot_m(response.ctx.input(|input| input.pointer.press_origin())?);
            self.grip = self.wall_at(plan, &start_m).map(|wall| self.grip_at(wall, &start_m, frame));
        }
        let trial = self.grip.as_ref().map(|grip| match grip {
            PlanGrip::Wall(wall, before_m) => {
                let shift_m = wall.normal().dot(&(spot_m - wall.ends_m[0])) - before_m;
                let [at_m, to_m] = [0.0, shift_m].map(|inwards_m| wall.at(wall.length_m() / 2.0, inwards_m));
                PlanEdit::MoveWall { at_m, normal: wall.normal(), to_m }
            }
            PlanGrip::Opening { wall, fixed_m, is_door } => opening(wall, [*fixed_m, wall.along_m(&spot_m)], *is_door),
        });
        self.trial =
            trial.filter(|trial| trial.apply(&mut plan.clone(), &Pose::identity()).is_some()).or(self.trial.take());
        if !response.dragged() && self.grip.take().is_some() {
            (self.adds_door, self.chosen_m) = (None, None);
            return self.trial.take();
        }
        response.clicked().then_some(())?;
        (self.chosen_m, self.refusal) = (Some(spot_m), None);
        response.ctx.request_repaint();
        let (wall, is_door) = (self.wall_at(plan, &spot_m)?, self.adds_door.take()?);
        let half_m = if is_door { USUAL_DOOR_M } else { USUAL_WINDOW_M } / 2.0;
        let middle_m = wall.along_m(&spot_m).min(wall.length_m() - half_m).max(half_m);
        Some(opening(wall, [middle_m - half_m, middle_m + half_m], is_door))
    }

    fn grip_at(&self, wall: &Wall, spot_m: &Spot, frame: &PlanFrame) -> PlanGrip {
        let (along_m, reach_m) = (wall.along_m(spot_m), f64::from(GRIP_POINTS / frame.points_per_m));
        let by_its_end = |opening: &Opening| {
            let end = opening.along_m.iter().position(|end_m| (end_m - along_m).abs() < reach_m)?;
            Some((opening.along_m[1 - end], opening.is_door()))
        };
        match self.adds_door.map(|is_door| (along_m, is_door)).or_else(|| wall.openings.iter().find_map(by_its_end)) {
            Some((fixed_m, is_door)) => PlanGrip::Opening { wall: wall.clone(), fixed_m, is_door },
            None => PlanGrip::Wall(wall.clone(), wall.normal().dot(&(spot_m - wall.ends_m[0]))),
        }
    }

    /// The side panel's part.
    pub fn show_panel(&mut self, ui: &mut Ui, scan: &mut ReviewedScan, unit: LengthUnit) {
        let Some(plan) = scan.plan.clone() else { return };
        ui.add(Label::new(bold(plan.summary(unit), 14.0)).wrap());
        ui.horizontal(|ui| {
            for (name, is_hidden) in [("Photo", &mut self.hides_photo), ("Furniture", &mut self.hides_furniture)] {
                let mut is_shown = !*is_hidden;
                ui.checkbox(&mut is_shown, name);
                *is_hidden = !is_shown;
            }
        });
        widgets::choices(ui, |ui| {
            for (name, is_door) in [("Add a door", true), ("Add a window", false)] {
                let is_chosen = self.adds_door == Some(is_door);
                if ui.add_enabled(!plan.rooms.is_empty(), Button::choice(name, is_chosen)).clicked() {
                    self.adds_door = (!is_chosen).then_some(is_door);
                }
            }
        });
        let advice = match self.adds_door {
            Some(_) => "Click where it is in a wall, or drag along its width.",
            None => {
                "Drag a wall or an opening's end to move it. Click a wall to check its length, or an opening to remove it."
            }
        };
        ui.add(Label::new(RichText::new(advice).weak()).wrap());
        let edits = [self.chosen_wall(ui, &plan, unit), room_names(ui, &plan, unit)];
        edits.into_iter().flatten().for_each(|edit| scan.add(Edit::Plan(edit)));
        for note in (PlanSheet { plan: &plan, measurements: &[], title: "", unit }).notes() {
            ui.add(Label::new(RichText::new(note).small()).wrap());
        }
    }

    fn chosen_wall(&mut self, ui: &mut Ui, plan: &FloorPlan, unit: LengthUnit) -> Option<PlanEdit> {
        let wall = self.wall_at(plan, &self.chosen_m?)?;
        let (along_m, normal) = (wall.along_m(&self.chosen_m?), wall.normal());
        let at_m = wall.at(along_m, 0.0);
        if let Some(opening) = wall.openings.iter().find(|it| (it.along_m[0]..it.along_m[1]).contains(&along_m)) {
            let name = if opening.is_door() { "Remove this door" } else { "Remove this window" };
            if ui.add(Button::new(name, Emphasis::Plain)).clicked() {
                return Some(PlanEdit::RemoveOpening { at_m, normal });
            }
        }
        if wall.has_corner != [true; 2] {
            return None;
        }
        let typed = ui.horizontal(|ui| {
            ui.label(format!("This wall is {}. By tape:", unit.length(wall.length_m())));
            widgets::committed_field(ui, "Known length", "", ui.available_width())
        });
        self.refusal
            .iter()
            .for_each(|why| drop(ui.colored_label(Palette::of(ui).error, words::sentence(&why.to_string()))));
        let length_m = unit.parse_m(&typed.inner?);
        let edit = length_m.as_ref().ok().map(|&length_m| PlanEdit::KnownLength { at_m, normal, length_m });
        self.refusal = length_m.err();
        edit
    }
}

fn room_names(ui: &mut Ui, plan: &FloorPlan, unit: LengthUnit) -> Option<PlanEdit> {
    let mut edit = None;
    for (number, room) in (1..).zip(plan.rooms.iter().filter(|room| room.is_closed)) {
        ui.horizontal(|ui| {
            ui.label(format!("Name of the {} room", unit.area(room.area_m2())));
            if let Some(name) =
                widgets::committed_field(ui, &format!("Name of room {number}"), &room.name, ui.available_width())
            {
                edit = Some(PlanEdit::NameRoom { at_m: room.widest_m(), name });
            }
        });
    }
    edit
}

fn steer(frame: &mut PlanFrame, response: &Response) {
    frame.origin += response.drag_delta();
    if let Some(pointer) = response.hover_pos() {
        let factor = response.ctx.input(|input| input.zoom_delta() * (0.003 * input.smooth_scroll_delta().y).exp());
        let points_per_m = (frame.points_per_m * factor).clamp(POINTS_PER_M.0, POINTS_PER_M.1);
        *frame =
            PlanFrame { origin: pointer + (frame.origin - pointer) * points_per_m / frame.points_per_m, points_per_m };
    }
}
