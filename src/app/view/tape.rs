//! The tape measure: the distance between two points that were clicked on the mesh.

use egui::{Align2, Color32, Painter, Pos2, Rect, Stroke, vec2};
use nalgebra::Point3;

use super::orbit::Projector;
use crate::app::theme::bold_font;

pub const TAPE: Color32 = Color32::from_rgb(255, 208, 40);
const INK: Color32 = Color32::from_rgb(24, 26, 32);

#[derive(Default)]
pub struct Tape {
    /// At most two.
    ends_m: Vec<Point3<f64>>,
}

impl Tape {
    /// A third point begins afresh.
    pub fn add(&mut self, point_m: Point3<f64>) {
        if self.ends_m.len() == 2 {
            self.ends_m.clear();
        }
        self.ends_m.push(point_m);
    }

    /// What to do next, or the result.
    pub fn news(&self) -> String {
        match self.ends_m[..] {
            [from_m, to_m] => {
                let span_m = to_m - from_m;
                format!("Distance {:.3} m: {:.3} across, {:.3} up", span_m.norm(), span_m.xy().norm(), span_m.z.abs())
            }
            [_] => "Click a second point".into(),
            _ => "Click a point on the model".into(),
        }
    }

    pub fn paint(&self, painter: &Painter, projector: &Projector) {
        if let [from_m, to_m] = self.ends_m[..]
            && let Some(ends) = projector.segment([from_m, to_m])
        {
            paint_line(painter, ends, TAPE);
            paint_tag(painter, ends[0].lerp(ends[1], 0.5), format!("{:.3} m", (to_m - from_m).norm()), TAPE);
        }
        self.ends_m.iter().filter_map(|&end_m| projector.place(end_m)).for_each(|end| paint_dot(painter, end, TAPE));
    }
}

/// These three have a dark rim, to show on any surface.
pub fn paint_line(painter: &Painter, ends: [Pos2; 2], colour: Color32) {
    painter.line_segment(ends, Stroke::new(4.5, INK));
    painter.line_segment(ends, Stroke::new(2.5, colour));
}

pub fn paint_dot(painter: &Painter, place: Pos2, colour: Color32) {
    painter.circle(place, 5.5, colour, Stroke::new(1.5, INK));
}

/// Just above a place.
pub fn paint_tag(painter: &Painter, place: Pos2, words: String, colour: Color32) {
    let text = painter.layout_no_wrap(words, bold_font(13.5), INK);
    let place: Rect = Align2::CENTER_BOTTOM.anchor_size(place - vec2(0.0, 14.0), text.size());
    painter.rect(place.expand2(vec2(7.0, 3.0)), 5, colour, Stroke::new(1.0, INK), egui::StrokeKind::Outside);
    painter.galley(place.min, text, INK);
}
