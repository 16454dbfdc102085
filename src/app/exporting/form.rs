//! The export dialog, with the choices of `plumbline export`.

use anyhow::{Context as _, Result};
use egui::{Context, TextEdit, Ui, vec2};

use crate::app::action::Action;
use crate::app::dialogs::{DialogAnswer, buttons, modal, path_field, typed_path, unless_blank};
use crate::app::model_export::{ModelRequest, file_name};
use crate::app::theme::Palette;
use crate::app::widgets::{self, Button, Emphasis};
use crate::export::{ExportOptions, parse_box, parse_cell_m, parse_heights_m};
use crate::formats::write::{self, Format};
use crate::geometry::LengthUnit;
use crate::store;

const SQUARE_UP: &str = "Square up: floor at z = 0, walls along the axes";
/// Of the most choices that any format has. The dialog keeps one size, so that nothing moves under the pointer.
const OPTIONS_HEIGHT: f32 = 150.0;
const NOTICE_HEIGHT: f32 = 36.0;

/// What people export for, with whether that is an object, and the formats for it.
const PURPOSES: [(&str, bool, &[Format]); 5] = [
    ("Floor plan", false, &[Format::Pdf, Format::Svg, Format::Dxf]),
    ("Send to someone", false, &[Format::Html, Format::Csv]),
    ("Print an object", true, &[Format::ThreeMf, Format::Stl]),
    ("Other programs", false, &[Format::Glb, Format::Obj, Format::Ply, Format::Stl]),
    ("Robots, research", false, &[Format::Octomap, Format::Nav2, Format::Dataset]),
];

/// The choices as they stand in the dialog. They are kept from one export to the next.
#[derive(Clone, Default, PartialEq)]
pub struct ExportForm {
    /// None saves the scan alone.
    format: Option<Format>,
    options: ExportOptions,
    triangles: String,
    crop: String,
    cell: String,
    heights: String,
}

impl ExportForm {
    /// For a saved scan: what is on show, unless something of its kind has been chosen before.
    pub fn suggest(&mut self, is_plan: bool, is_level: bool) {
        if self.format.is_none_or(|format| format.is_plan() != is_plan) {
            (self.format, self.options.object) = (Some(if is_plan { Format::Pdf } else { Format::Html }), false);
        }
        self.options.square_up = is_level;
    }

    /// Choices that the format has no use for are left out. `unit` is the one that the person reads lengths in.
    pub fn request(&self, unit: LengthUnit) -> Result<Option<ModelRequest>> {
        let Some(format) = self.format else { return Ok(None) };
        let ExportOptions { square_up, object, .. } = self.options;
        let unit = (!format.is_model() || format == Format::Html).then_some(unit);
        let mut options =
            ExportOptions { square_up: square_up && format != Format::Html, object, unit, ..ExportOptions::default() };
        if format.is_model() && !object {
            options = ExportOptions {
                points: self.options.points && format == Format::Ply,
                unit,
                square_up: options.square_up,
                ..self.options.clone()
            };
            options.crop = unless_empty(&self.crop)
                .filter(|_| format != Format::Nav2)
                .map(parse_box)
                .transpose()
                .context("the crop is no box")?;
        }
        if format.has_triangles() && !object {
            let count = |text: &str| text.replace([',', ' '], "").parse().ok().filter(|count| *count > 0);
            let count = |text| count(text).context("give the triangles as a whole number, such as 100000");
            options.triangles = unless_empty(&self.triangles).map(count).transpose()?;
        }
        if format == Format::Nav2 {
            options.heights_m = unless_empty(&self.heights).map(parse_heights_m).transpose()?;
        }
        if format.has_cells() {
            options.cell_m = unless_empty(&self.cell).map(parse_cell_m).transpose()?;
        }
        Ok(Some(ModelRequest { format, options }))
    }
}

fn unless_empty(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|text| !text.is_empty())
}

fn purpose(format: Format, is_object: bool) -> &'static str {
    match format {
        _ if is_object => "the thing on the floor or table as one solid, in millimetres. In a room, crop to it first",
        Format::Html => "one file that opens offline in any browser, with the model, the plan and a tape measure",
        Format::Csv => "the measurements, for a spreadsheet",
        Format::Pdf => "a floor plan to scale, with a title block",
        Format::Glb => "one file for the web, phones and game engines",
        Format::Obj => "for most 3D programs",
        Format::Ply => "with vertex colours, for MeshLab and CloudCompare",
        Format::Stl | Format::ThreeMf => "the shape alone, in metres",
        Format::Octomap => "an OctoMap with free space, for a robot",
        Format::Nav2 => "a map for Nav2, with its picture",
        Format::Dataset => "posed photos for Gaussian splats, as nerfstudio and COLMAP read them",
        Format::Svg => "a floor plan for drawing programs and the web",
        Format::Dxf => "a floor plan for CAD",
    }
}

/// A scan that `is_saved` gets only the chosen file.
pub fn show(
    context: &Context,
    folder: &mut String,
    form: &mut ExportForm,
    problem: &mut Option<String>,
    is_saved: bool,
) -> Option<DialogAnswer> {
    modal(context, if is_saved { "Export" } else { "Save the scan, and export" }, 600.0, |ui| {
        let row = ui.horizontal(|ui| {
            if path_field(ui, "Folder", folder, ui.available_width() - 104.0).changed() {
                *problem = None;
            }
            ui.add(Button::new("Choose…", Emphasis::Plain).min_size(96.0, 32.0))
                .clicked()
                .then_some(DialogAnswer::ChooseFolder)
        });
        let before = form.clone();
        egui::ScrollArea::vertical().max_height(context.content_rect().height() - 270.0).show(ui, |ui| {
            (ui.spacing_mut().interact_size.y, ui.spacing_mut().item_spacing.y) = (26.0, 5.0);
            formats(ui, form, is_saved);
            ui.separator();
            of_height(ui, OPTIONS_HEIGHT, |ui| choices(ui, form));
        });
        problem.take_if(|_| *form != before);
        let path = typed_path(folder);
        let replaces = !is_saved && (write::holds_our_result(&path) || store::is_in(&path));
        let named = form.format.map(|format| (format, file_name(format, form.options.object)));
        let taken = named.filter(|(format, name)| write::is_our_model(&path.join(name), *format));
        of_height(ui, NOTICE_HEIGHT, |ui| {
            if let Some(problem) = problem {
                ui.colored_label(Palette::of(ui).error, problem.as_str());
            } else if replaces {
                ui.colored_label(Palette::of(ui).warning, "This folder holds an earlier scan, which will be replaced.");
            } else if let Some((_, name)) = &taken {
                ui.colored_label(Palette::of(ui).warning, format!("This folder's {name} will be replaced."));
            }
        });
        let accept =
            (if replaces || taken.is_some() { "Replace" } else { "Save" }, DialogAnswer::Do(Action::Export(path)));
        unless_blank(folder, buttons(ui, vec![accept, ("Cancel", DialogAnswer::Cancel)])).or(row.inner)
    })
}

fn of_height(ui: &mut Ui, height: f32, add: impl FnOnce(&mut Ui)) {
    ui.vertical(|ui| {
        ui.set_min_size(vec2(ui.available_width(), height));
        add(ui);
    });
}

/// A second click on the chosen format leaves an open scan with none.
fn formats(ui: &mut Ui, form: &mut ExportForm, is_saved: bool) {
    egui::Grid::new("formats").min_col_width(120.0).spacing([12.0, 5.0]).show(ui, |ui| {
        for (purpose, is_object, formats) in PURPOSES {
            ui.label(purpose);
            widgets::choices(ui, |ui| {
                for &format in formats.iter().filter(|format| is_saved || **format != Format::Csv) {
                    let name =
                        format!("{}{}", format.extension().to_uppercase(), if is_object { " solid" } else { "" });
                    let is_chosen = (form.format, form.options.object) == (Some(format), is_object);
                    if ui.add(Button::choice(&name, is_chosen)).clicked() {
                        (form.format, form.options.object) = ((is_saved || !is_chosen).then_some(format), is_object);
                    }
                }
            });
            ui.end_row();
        }
    });
}

fn choices(ui: &mut Ui, ExportForm { format, options, triangles, crop, cell, heights }: &mut ExportForm) {
    let Some(format) = *format else {
        ui.weak(
            "The folder gets mesh.ply, which Blender and MeshLab open, a trajectory, a report and the scan's frames.",
        );
        return;
    };
    ui.weak(format!("{}: {}.", file_name(format, options.object), purpose(format, options.object)));
    if format == Format::Dxf {
        switch(ui, SQUARE_UP, &mut options.square_up, true);
    }
    if !format.is_model() || options.object {
        return;
    }
    ui.horizontal(|ui| {
        let mut field = |name: &str, text: &mut String, hint: &str, width: f32| {
            let label = ui.label(name);
            ui.add(TextEdit::singleline(text).hint_text(hint).margin(vec2(10.0, 5.0)).desired_width(width))
                .labelled_by(label.id);
        };
        match format {
            Format::Octomap => field("Cell", cell, "0.05 m", 130.0),
            Format::Nav2 => {
                field("Cell", cell, "0.05 m", 70.0);
                return field("Heights", heights, "Above the floor: 0.1, 1.5", 290.0);
            }
            Format::Dataset => {}
            _ => field("Triangles", triangles, "The most to keep", 130.0),
        }
        field("Crop", crop, "Two corners in metres: x, y, z, x, y, z", 290.0);
    });
    ui.spacing_mut().interact_size.y = 20.0;
    ui.columns(2, |columns| {
        switch(&mut columns[0], "Fill holes in floor, walls and ceiling", &mut options.fill_holes, true);
        switch(&mut columns[0], "Drop small floating pieces", &mut options.keep_floaters, false);
        match format {
            Format::Glb | Format::Obj | Format::Html => {
                switch(&mut columns[1], "Photo texture", &mut options.no_texture, false)
            }
            Format::Ply => switch(&mut columns[1], "Points only", &mut options.points, true),
            _ => {}
        }
    });
    if format != Format::Html {
        switch(ui, SQUARE_UP, &mut options.square_up, true);
    }
}

/// A box whose tick stands for `when_ticked`.
fn switch(ui: &mut Ui, name: &str, value: &mut bool, when_ticked: bool) {
    let mut is_ticked = *value == when_ticked;
    ui.checkbox(&mut is_ticked, name);
    *value = is_ticked == when_ticked;
}
