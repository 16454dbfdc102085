//! Icons, drawn as lines on a grid of 24 by 24 so that they are sharp at any scale.

use egui::{Color32, Painter, Pos2, Rect, Shape, Stroke, vec2};

#[derive(Clone, Copy, PartialEq)]
pub enum Icon {
    /// A plumb bob on its line.
    Logo,
    Play,
    Pause,
    Step,
    Undo,
    Redo,
    Reset,
    Export,
    Folder,
    Camera,
    Room,
    Settings,
    Keys,
    Home,
    Warning,
    Tick,
    Chart,
    Cross,
}

struct IconPen<'a> {
    painter: &'a Painter,
    rect: Rect,
    stroke: Stroke,
}

impl IconPen<'_> {
    fn points(&self, points: &[[f32; 2]]) -> Vec<Pos2> {
        points.iter().map(|[x, y]| self.rect.lerp_inside(vec2(*x, *y) / 24.0)).collect()
    }

    fn line(&self, points: &[[f32; 2]]) -> &Self {
        self.painter.add(Shape::line(self.points(points), self.stroke));
        self
    }

    fn outline(&self, points: &[[f32; 2]]) -> &Self {
        self.painter.add(Shape::closed_line(self.points(points), self.stroke));
        self
    }

    /// Convex, and clockwise.
    fn solid(&self, points: &[[f32; 2]]) -> &Self {
        self.painter.add(Shape::convex_polygon(self.points(points), self.stroke.color, Stroke::NONE));
        self
    }

    fn bar(&self, [left, top]: [f32; 2], [right, bottom]: [f32; 2]) -> &Self {
        self.solid(&[[left, top], [right, top], [right, bottom], [left, bottom]])
    }

    /// Clockwise from three o'clock.
    fn arc(&self, [x, y]: [f32; 2], radius: f32, [from, to]: [f32; 2]) -> &Self {
        let angles = (0..=20).map(|step| (from + (to - from) * step as f32 / 20.0).to_radians());
        self.line(&angles.map(|angle| [x + radius * angle.cos(), y + radius * angle.sin()]).collect::<Vec<_>>())
    }

    fn ring(&self, centre: [f32; 2], radius: f32) -> &Self {
        self.painter.circle_stroke(self.points(&[centre])[0], radius * self.rect.width() / 24.0, self.stroke);
        self
    }
}

impl Icon {
    pub fn paint(self, painter: &Painter, rect: Rect, colour: Color32) {
        let pen = IconPen { painter, rect, stroke: Stroke::new((rect.width() / 14.0).clamp(1.4, 2.2), colour) };
        match self {
            Self::Logo => pen.bar([11.5, 0.], [12.5, 9.]).bar([10., 7.], [14., 9.]).solid(&[
                [9., 10.],
                [15., 10.],
                [17.5, 13.],
                [12., 24.],
                [6.5, 13.],
            ]),
            Self::Play => pen.solid(&[[6., 4.], [20., 12.], [6., 20.]]),
            Self::Pause => pen.bar([6., 4.], [10., 20.]).bar([14., 4.], [18., 20.]),
            Self::Step => pen.solid(&[[4., 5.], [16., 12.], [4., 19.]]).bar([17., 5.], [20., 19.]),
            Self::Undo => pen
                .line(&[[9.0, 4.5], [4.5, 9.0], [9.0, 13.5]])
                .line(&[[4.5, 9.0], [14.5, 9.0]])
                .arc([14.5, 14.0], 5.0, [-90.0, 90.0])
                .line(&[[14.5, 19.0], [9.0, 19.0]]),
            Self::Redo => pen
                .line(&[[15.0, 4.5], [19.5, 9.0], [15.0, 13.5]])
                .line(&[[19.5, 9.0], [9.5, 9.0]])
                .arc([9.5, 14.0], 5.0, [90.0, 270.0])
                .line(&[[9.5, 19.0], [15.0, 19.0]]),
            Self::Reset => pen.arc([12., 12.], 8., [-155., 165.]).line(&[[4., 3.], [4., 9.], [10., 9.]]),
            Self::Export => pen.line(&[[12., 3.], [12., 15.]]).line(&[[7., 10.], [12., 15.], [17., 10.]]).line(&[
                [4., 15.],
                [4., 20.],
                [20., 20.],
                [20., 15.],
            ]),
            Self::Folder => pen.outline(&[[3., 5.], [9., 5.], [12., 8.], [21., 8.], [21., 19.], [3., 19.]]),
            Self::Camera => pen
                .outline(&[[1., 6.], [23., 6.], [23., 15.], [1., 15.]])
                .ring([6.5, 10.5], 1.5)
                .ring([17.5, 10.5], 1.5)
                .line(&[[12., 15.], [12., 20.]])
                .line(&[[7., 20.], [17., 20.]]),
            Self::Room => pen
                .outline(&[[12., 2.], [21., 7.], [21., 17.], [12., 22.], [3., 17.], [3., 7.]])
                .line(&[[3., 17.], [12., 12.], [21., 17.]])
                .line(&[[12., 2.], [12., 12.]]),
            Self::Settings => pen
                .line(&[[3., 7.], [12., 7.]])
                .ring([15., 7.], 2.5)
                .line(&[[18., 7.], [21., 7.]])
                .line(&[[3., 17.], [6., 17.]])
                .ring([9., 17.], 2.5)
                .line(&[[12., 17.], [21., 17.]]),
            Self::Keys => pen
                .outline(&[[2., 5.], [22., 5.], [22., 19.], [2., 19.]])
                .bar([6., 9.], [8., 11.])
                .bar([11., 9.], [13., 11.])
                .bar([16., 9.], [18., 11.])
                .line(&[[7., 15.], [17., 15.]]),
            Self::Home => {
                pen.outline(&[[12., 3.], [20., 10.], [20., 20.], [4., 20.], [4., 10.]]).line(&[[12., 14.], [12., 20.]])
            }
            Self::Warning => {
                pen.outline(&[[12., 3.], [22., 20.], [2., 20.]]).bar([11., 9.], [13., 14.5]).bar([11., 16.], [13., 18.])
            }
            Self::Tick => pen.ring([12., 12.], 9.5).line(&[[7.5, 12.], [11., 15.5], [16.5, 9.]]),
            Self::Cross => pen.line(&[[7., 7.], [17., 17.]]).line(&[[17., 7.], [7., 17.]]),
            Self::Chart => pen.bar([4., 12.], [8., 20.]).bar([10., 4.], [14., 20.]).bar([16., 9.], [20., 20.]),
        };
    }
}
