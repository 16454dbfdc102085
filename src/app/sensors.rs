//! The colour and depth images, and the model as the tracker sees it.

use egui::{
    Align2, Color32, ColorImage, FontId, Rect, Role, Sense, Stroke, TextureHandle, TextureOptions, Ui, WidgetInfo,
    pos2, vec2,
};

use super::theme::Palette;
use crate::geometry::Camera;
use crate::session::thread::Pictures;

const NAMES: [&str; 3] = ["Colour image", "Depth image", "Model image"];
const CAPTIONS: [&str; 3] = ["Colour", "Depth", "Model"];
const HINTS: [&str; 3] = [
    "The colour image, with the points and lines that the odometry follows. What moves is tinted, and ignored",
    "The depth image. Black has no reading, or one outside the chosen range",
    "The model from the camera's last known place. Frames are matched against it",
];
const NOTHING: Color32 = Color32::from_rgb(12, 13, 16);
/// From near to far. Lightness falls all the way, so that it reads without colour vision too.
const DEPTH_RAMP: [[u8; 3]; 6] =
    [[253, 240, 150], [250, 175, 60], [230, 95, 75], [165, 50, 125], [85, 45, 145], [35, 45, 100]];
const MOVING: Color32 = Color32::from_rgb(0, 200, 255);
const POINT: Color32 = Color32::from_rgb(80, 240, 140);
const LINE: Color32 = Color32::from_rgb(255, 205, 60);

pub struct Sensors {
    max_depth_m: f32,
    pub camera: Option<Camera>,
    pictures: Option<Pictures>,
    /// Made from the pictures when they are first shown.
    textures: Option<[TextureHandle; 3]>,
    /// The last colour image from before tracking was lost, and its texture once that has been shown.
    landmark: Option<(ColorImage, Option<TextureHandle>)>,
    /// Which image is large.
    enlarged: usize,
}

impl Sensors {
    pub fn new(max_depth_m: f32) -> Self {
        Self { max_depth_m, camera: None, pictures: None, textures: None, landmark: None, enlarged: 0 }
    }

    pub fn set(&mut self, pictures: Pictures, is_tracked: bool) {
        if is_tracked {
            self.landmark = Some((image_of(&pictures.camera, colours(&pictures)), None));
        }
        (self.camera, self.pictures, self.textures) = (Some(pictures.camera), Some(pictures), None);
    }

    pub fn clear(&mut self) {
        (self.pictures, self.textures, self.landmark) = (None, None, None);
    }

    /// The view for a lost camera to return to.
    pub fn show_landmark(&mut self, ui: &mut Ui, width: f32) {
        let Some((image, texture)) = &mut self.landmark else { return };
        let texture =
            texture.get_or_insert_with(|| ui.ctx().load_texture("landmark", image.clone(), TextureOptions::LINEAR));
        let size = vec2(width, width / texture.aspect_ratio());
        ui.add(egui::Image::new(&*texture).fit_to_exact_size(size).corner_radius(6).alt_text("View to return to"));
    }

    pub fn camera(&self) -> Option<&Camera> {
        self.camera.as_ref()
    }

    /// One image as wide as there is room for, the other two under it, and the depth's legend.
    pub fn show(&mut self, ui: &mut Ui) {
        if let (None, Some(pictures)) = (&self.textures, &self.pictures) {
            let images = self.images(pictures);
            self.textures = Some(images.map(|image| ui.ctx().load_texture("sensor", image, TextureOptions::LINEAR)));
        }
        let (width, large) = (ui.available_width(), self.enlarged);
        self.image(ui, large, width);
        ui.horizontal(|ui| {
            let width = ((width - ui.spacing().item_spacing.x) / 2.0).floor();
            (0..3).filter(|index| *index != large).for_each(|index| self.image(ui, index, width));
        });
        self.legend(ui);
    }

    fn images(&self, pictures: &Pictures) -> [ColorImage; 3] {
        let Pictures { readings, model_camera, hits, .. } = pictures;
        let depths_m = readings.iter().map(|[depth, _]| f32::from_bits(*depth));
        let depths =
            depths_m.map(|depth_m| if depth_m > 0.0 { depth_colour(depth_m / self.max_depth_m) } else { NOTHING });
        let model = hits.iter().map(|hit| hit.shade().map_or(NOTHING, Color32::from_gray));
        [tinted(pictures, colours(pictures)), tinted(pictures, depths), image_of(model_camera, model)]
    }

    fn image(&mut self, ui: &mut Ui, index: usize, width: f32) {
        let aspect = self.camera().map_or(0.75, |camera| camera.height as f32 / camera.width as f32);
        let (rect, response) = ui.allocate_exact_size(vec2(width, (width * aspect).round()), Sense::CLICK);
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, NAMES[index]));
        let painter = ui.painter_at(rect);
        match &self.textures {
            Some(textures) => egui::Image::new(&textures[index]).corner_radius(6).paint_at(ui, rect),
            None => drop(painter.rect_filled(rect, 6, Palette::of(ui).raised)),
        }
        if let Some(Pictures { overlay, .. }) = self.pictures.as_ref().filter(|_| index == 0) {
            let at = |[x, y]: [f32; 2]| rect.lerp_inside(vec2(x, y));
            let size = if index == self.enlarged { 2.0 } else { 1.0 };
            for point in &overlay.points {
                painter.rect_filled(Rect::from_center_size(at(*point), vec2(size, size)), 0, POINT);
            }
            for ends in &overlay.lines {
                painter.line_segment(ends.map(at), Stroke::new(0.7 * size, LINE));
            }
        }
        let has_tint = index < 2 && self.pictures.as_ref().is_some_and(|pictures| pictures.moving.is_some());
        let mut caption = CAPTIONS[index].to_owned();
        if has_tint && index == self.enlarged {
            caption += "  ·  ignoring what moves";
            response.widget_info(|| {
                WidgetInfo::labeled(Role::Image, true, format!("{}, ignoring what moves", NAMES[index]))
            });
        }
        let caption = painter.layout_no_wrap(caption, FontId::proportional(11.0), Color32::WHITE);
        let place = Rect::from_min_size(rect.min + vec2(11.0, 7.0), caption.size());
        painter.rect_filled(place.expand2(vec2(6.0, 2.0)), 4, Color32::from_black_alpha(160));
        painter.galley(place.min, caption, Color32::WHITE);

        let cursor = if index == self.enlarged { egui::CursorIcon::Default } else { egui::CursorIcon::ZoomIn };
        if response.on_hover_text(HINTS[index]).on_hover_cursor(cursor).clicked() {
            self.enlarged = index;
            ui.ctx().request_repaint();
        }
    }

    fn legend(&self, ui: &mut Ui) {
        let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), 24.0), Sense::hover());
        response
            .widget_info(|| WidgetInfo::labeled(Role::Image, true, format!("Depth from 0 to {} m", self.max_depth_m)));
        let mut ramp = egui::Mesh::default();
        for stop in 0..DEPTH_RAMP.len() as u32 {
            let share = stop as f32 / (DEPTH_RAMP.len() - 1) as f32;
            for down in [0.0, 6.0] {
                ramp.colored_vertex(pos2(rect.left() + share * rect.width(), rect.top() + down), depth_colour(share));
            }
            if stop > 0 {
                ramp.add_triangle(2 * stop - 2, 2 * stop - 1, 2 * stop);
                ramp.add_triangle(2 * stop - 1, 2 * stop, 2 * stop + 1);
            }
        }
        ui.painter().add(ramp);
        for (share, anchor) in [(0.0, Align2::LEFT_BOTTOM), (0.5, Align2::CENTER_BOTTOM), (1.0, Align2::RIGHT_BOTTOM)] {
            let text = if share == 0.0 { "Depth 0 m".to_owned() } else { format!("{:.1} m", share * self.max_depth_m) };
            ui.painter().text(
                rect.lerp_inside(vec2(share, 1.0)),
                anchor,
                text,
                FontId::proportional(11.0),
                Palette::of(ui).weak_text,
            );
        }
    }
}

fn image_of(camera: &Camera, pixels: impl Iterator<Item = Color32>) -> ColorImage {
    ColorImage::new(camera.size().map(|side| side as usize), pixels.collect())
}

fn colours(Pictures { readings, .. }: &Pictures) -> impl Iterator<Item = Color32> {
    let colour = |[_, colour]: &[u32; 2]| match colour.to_le_bytes() {
        [.., 0] => NOTHING,
        [red, green, blue, _] => Color32::from_rgb(red, green, blue),
    };
    readings.iter().map(colour)
}

fn tinted(Pictures { camera, moving, .. }: &Pictures, pixels: impl Iterator<Item = Color32>) -> ColorImage {
    let is_moving = |index: u32| {
        moving.as_ref().is_some_and(|mask| mask.covers([index % camera.width, index / camera.width], camera.size()))
    };
    image_of(
        camera,
        (0..)
            .zip(pixels)
            .map(|(index, pixel)| if is_moving(index) { pixel.lerp_to_gamma(MOVING, 0.55) } else { pixel }),
    )
}

fn depth_colour(share: f32) -> Color32 {
    let place = share.clamp(0.0, 0.9999) * (DEPTH_RAMP.len() - 1) as f32;
    let [near, far] = [0, 1].map(|next| DEPTH_RAMP[place as usize + next]).map(|[r, g, b]| Color32::from_rgb(r, g, b));
    near.lerp_to_gamma(far, place.fract())
}
