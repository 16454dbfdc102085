//! The timeline: how well each frame was tracked, with what has been erased and what is marked.

use egui::{Rect, Role, Sense, Stroke, StrokeKind, Ui, WidgetInfo, vec2};

use super::document::ReviewedScan;
use crate::app::theme::Palette;
use crate::app::widgets;
use crate::review::FrameState;

const HEIGHT: f32 = 30.0;
const MAX_BARS: usize = 600;

pub fn show(ui: &mut Ui, scan: &ReviewedScan, marked: &mut Option<[usize; 2]>) {
    let (frames, palette) = (&scan.timeline.0, Palette::of(ui));
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), HEIGHT), Sense::DRAG);
    response.widget_info(|| WidgetInfo::labeled(Role::Slider, true, "Timeline"));
    let frame_at = |x: f32| (((x - rect.left()) / rect.width() * frames.len() as f32) as usize).min(frames.len() - 1);
    if let Some((start, end)) = ui.input(|input| input.pointer.press_origin()).zip(response.interact_pointer_pos())
        && !frames.is_empty()
    {
        *marked = Some([frame_at(start.x.min(end.x)), frame_at(start.x.max(end.x))]);
        ui.ctx().request_repaint();
    }
    let span = |from: usize, to: usize| {
        let x = |frame: usize| rect.lerp_inside(vec2((frame as f32 / frames.len() as f32).min(1.0), 0.0)).x.round();
        Rect::from_x_y_ranges(x(from)..=x(to), rect.y_range())
    };
    let (colours, step) = ([palette.good, palette.warning, palette.error], frames.len() / MAX_BARS + 1);
    for (index, frames) in frames.chunks(step).enumerate() {
        let worst = frames.iter().map(|(_, state)| *state).max().unwrap_or(FrameState::Good);
        let is_erased = scan.placed.erased_stamps().any(|[from, to]| (from..=to).contains(&frames[0].0));
        let colour = if is_erased { palette.grid } else { colours[worst as usize] };
        ui.painter().add(egui::epaint::RectShape::filled(span(index * step, (index + 1) * step), 0, colour));
    }
    if let Some([first, last]) = *marked {
        let fill = palette.panel.gamma_multiply(0.5);
        ui.painter().rect(span(first, last + 1), 2, fill, Stroke::new(2.0, palette.text), StrokeKind::Outside);
    }
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 16.0;
        let legend = colours.into_iter().chain([palette.grid]).zip(["Tracked well", "Poorly", "Lost", "Erased"]);
        legend.for_each(|(colour, name)| widgets::swatch(ui, colour, name));
        ui.small(marked.map_or(format!("{} frames", frames.len()), |[first, last]| {
            format!("Frames {first} to {last} are marked")
        }));
    });
}
