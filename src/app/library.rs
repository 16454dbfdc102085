//! The saved scans on the start screen, each with its picture, date, size and verdict.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use egui::{
    Align2, ColorImage, Context, FontId, Rect, Role, Sense, Stroke, StrokeKind, TextureHandle, Ui, WidgetInfo, vec2,
};

use super::task::Task;
use super::theme::{Palette, bold_font};
use super::words;
use crate::files::result;
use crate::review::ScanSummary;

const COLUMNS: usize = 4;
const GAP: f32 = 16.0;
const CAPTION_HEIGHT: f32 = 50.0;
const THUMBNAIL_PX: [u32; 2] = [344, 258];
const MAX_SCANS: usize = 200;

pub struct LibraryEntry {
    summary: ScanSummary,
    name: String,
    picture: Option<TextureHandle>,
}

pub struct Library {
    reading: Task<Vec<LibraryEntry>>,
    /// The newest first.
    pub entries: Vec<LibraryEntry>,
}

impl Library {
    /// Reads the scans that are `known`, and those in `parent`.
    pub fn read(context: &Context, known: Vec<PathBuf>, parent: PathBuf) -> Self {
        let painter = context.clone();
        let read = move || {
            let folders = parent.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).chain(known);
            let folders: BTreeSet<_> =
                folders.filter(|it| result::holds_whole_result(it)).flat_map(|it| it.canonicalize()).collect();
            let mut summaries: Vec<_> = folders.iter().flat_map(|folder| ScanSummary::read(folder)).collect();
            summaries.sort_by_key(|summary| std::cmp::Reverse(summary.saved));
            Ok(summaries.into_iter().take(MAX_SCANS).map(|summary| LibraryEntry::of(&painter, summary)).collect())
        };
        Self { reading: Task::start(context, read), entries: Vec::new() }
    }

    pub fn update(&mut self) {
        self.entries.extend(self.reading.outcome().into_iter().flatten().flatten());
    }

    pub fn leave_out(&mut self, folder: Option<&Path>) {
        let folder = folder.and_then(|folder| folder.canonicalize().ok());
        self.entries.retain(|entry| Some(&entry.summary.folder) != folder.as_ref());
    }

    /// Returns the folder of one that has been clicked.
    pub fn show(&self, ui: &mut Ui) -> Option<PathBuf> {
        let (width, mut chosen) = (((ui.available_width() + GAP) / COLUMNS as f32 - GAP).floor(), None);
        for row in self.entries.chunks(COLUMNS) {
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = GAP;
                row.iter()
                    .filter(|entry| entry.show(ui, width))
                    .for_each(|entry| chosen = Some(entry.summary.folder.clone()));
            });
            ui.add_space(GAP);
        }
        chosen
    }
}

impl LibraryEntry {
    fn of(context: &Context, summary: ScanSummary) -> Self {
        let picture = image::open(summary.folder.join(result::PREVIEW_FILE)).ok().map(|image| {
            let small = image::imageops::thumbnail(&image.into_rgb8(), THUMBNAIL_PX[0], THUMBNAIL_PX[1]);
            context.load_texture(
                "scan",
                ColorImage::from_rgb(THUMBNAIL_PX.map(|side| side as usize), &small),
                Default::default(),
            )
        });
        Self { name: words::input_name(&summary.folder), summary, picture }
    }

    /// Returns whether it has been clicked.
    fn show(&self, ui: &mut Ui, width: f32) -> bool {
        let (palette, summary) = (Palette::of(ui), &self.summary);
        let (rect, response) = ui.allocate_exact_size(vec2(width, 0.75 * width + CAPTION_HEIGHT), Sense::click());
        let facts = format!("{}  ·  {}", summary.date(), words::bytes(summary.bytes));
        let verdict = summary.verdict.map(|verdict| verdict.to_string()).unwrap_or_default();
        response.widget_info(|| {
            WidgetInfo::labeled(Role::Button, true, format!("Review {}: {facts}  ·  {verdict}", self.name))
        });
        let painter = ui.painter_at(rect);
        painter.rect_filled(rect, 10, palette.panel);
        if let Some(picture) = &self.picture {
            let corners = egui::CornerRadius { nw: 10, ne: 10, sw: 0, se: 0 };
            egui::Image::new(picture)
                .corner_radius(corners)
                .paint_at(ui, Rect::from_min_size(rect.min, vec2(width, 0.75 * width)));
        }
        let corner = rect.left_bottom() + vec2(10.0, -8.0);
        painter.text(corner - vec2(0.0, 18.0), Align2::LEFT_BOTTOM, &self.name, bold_font(13.5), palette.text);
        painter.text(corner, Align2::LEFT_BOTTOM, facts, FontId::proportional(12.0), palette.weak_text);
        if let Some(colour) = summary.verdict.map(|verdict| palette.of_verdict(verdict)) {
            let text = painter.layout_no_wrap(verdict, bold_font(11.5), colour);
            let place = Align2::RIGHT_TOP.anchor_size(rect.right_top() + vec2(-14.0, 10.0), text.size());
            painter.rect_filled(place.expand2(vec2(6.0, 2.0)), 5, palette.panel);
            painter.galley(place.min, text, colour);
        }
        let is_lit = response.hovered() || response.has_focus();
        let stroke = if is_lit { Stroke::new(2.0, palette.accent) } else { Stroke::new(1.0, palette.border) };
        painter.rect_stroke(rect, 10, stroke, StrokeKind::Inside);
        let response = response
            .on_hover_text(summary.folder.display().to_string())
            .on_hover_cursor(egui::CursorIcon::PointingHand);
        response.clicked()
    }
}
