//! Paints a plan's drawing in the window, as its files have it.

use egui::epaint::TextShape;
use egui::{Color32, FontId, Painter, Pos2, Rect, Stroke, Vec2, vec2};

use crate::app::theme::bold_font;
use crate::formats::write::plan::{Drawing, Layer, Shape, Text};
use crate::geometry::Spot;

const TEXT_POINTS: (f32, f32) = (10.0, 26.0);

/// Where the plan lies on the screen.
#[derive(Clone, Copy)]
pub struct PlanFrame {
    pub origin: Pos2,
    pub points_per_m: f32,
}

impl PlanFrame {
    pub fn fitting([low_m, high_m]: [Spot; 2], rect: Rect) -> Self {
        let (size_m, middle_m) =
            ((high_m - low_m).cast::<f32>().add_scalar(0.6), ((low_m + high_m) / 2.0).cast::<f32>());
        let points_per_m = (rect.width() / size_m.x).min(rect.height() / size_m.y).max(1.0);
        Self { origin: rect.center() - vec2(middle_m.x, -middle_m.y) * points_per_m, points_per_m }
    }

    pub fn place(&self, spot_m: &Spot) -> Pos2 {
        self.origin + vec2(spot_m.x as f32, -spot_m.y as f32) * self.points_per_m
    }

    pub fn spot_m(&self, place: Pos2) -> Spot {
        let offset_m = (place - self.origin) / self.points_per_m;
        Spot::new(offset_m.x.into(), (-offset_m.y).into())
    }
}

pub fn paint(painter: &Painter, frame: &PlanFrame, drawing: &Drawing, shows_furniture: bool) {
    for layer in Layer::ALL.into_iter().filter(|layer| shows_furniture || *layer != Layer::Furniture) {
        let ink = layer.ink();
        let [fill, stroke] = [ink.fill, ink.stroke].map(|[red, green, blue]| Color32::from_rgb(red, green, blue));
        let stroke = Stroke::new((ink.width_m as f32 * frame.points_per_m).clamp(1.2, 2.5), stroke);
        let places = |spots_m: &[Spot]| spots_m.iter().map(|spot_m| frame.place(spot_m)).collect::<Vec<_>>();
        for shape in drawing.on(layer) {
            match shape {
                Shape::Line(ends_m) => painter.add(egui::Shape::line(places(ends_m), stroke)),
                Shape::Ring(ring_m) => painter.add(egui::Shape::closed_line(places(ring_m), stroke)),
                Shape::Wall(corners_m) => painter.add(egui::Shape::convex_polygon(places(corners_m), fill, stroke)),
                Shape::Text(text) => paint_text(painter, frame, text, fill),
                // The underlay is the room's floor.
                Shape::Area(_) => continue,
            };
        }
    }
}

/// On a pale ground, to be read over the underlay.
fn paint_text(painter: &Painter, frame: &PlanFrame, text: &Text, colour: Color32) -> egui::layers::ShapeIdx {
    let size = (text.size_m as f32 * frame.points_per_m).clamp(TEXT_POINTS.0, TEXT_POINTS.1).round();
    let font = if text.is_bold { bold_font(size) } else { FontId::proportional(size) };
    let galley = painter.layout_no_wrap(text.words.clone(), font, colour);
    let (turn, half, middle) =
        (egui::emath::Rot2::from_angle(-text.turn_rad as f32), galley.size() / 2.0, frame.place(&text.at_m));
    let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]
        .map(|side| middle + turn * (Vec2::from(side) * (half + vec2(3.0, 0.0))));
    painter.add(egui::Shape::convex_polygon(corners.into(), Color32::from_white_alpha(215), Stroke::NONE));
    painter.add(TextShape::new(middle - turn * half, galley, colour).with_angle(turn.angle()))
}
