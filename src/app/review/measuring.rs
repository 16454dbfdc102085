//! Takes measurements in the 3D view, and draws them.

use egui::{Color32, Painter};
use nalgebra::Point3;

use super::document::ReviewedScan;
use super::tool::ModelTool;
use crate::app::view::{Projector, TAPE, paint_dot, paint_line, paint_tag};
use crate::geometry::{BoxFit, LengthUnit, MeasuredShape, Measurement};
use crate::review::Edit;

/// A click this near to an area's first corner closes it.
const CLOSING_POINTS: f32 = 12.0;
const FITS: Color32 = Color32::from_rgb(96, 224, 150);
const COLLIDES: Color32 = Color32::from_rgb(255, 120, 110);

/// Saves it under a name that no other has.
pub fn keep(scan: &mut ReviewedScan, shape: MeasuredShape) {
    let mut names = (1..).map(|number| format!("{} {number}", shape.kind()));
    let name = names.find(|name| scan.measurements.iter().all(|other| other.name != *name)).unwrap_or_default();
    scan.add(Edit::Measure(Measurement { name, shape, fit: None }));
}

/// Adds a clicked point to the measurement in hand, and keeps that if it is complete.
pub fn add_point(tool: &mut ModelTool, point_m: Point3<f64>, scan: &mut ReviewedScan, projector: &Projector) {
    let is_first = |first_m: Point3<f64>| {
        projector.place(first_m).zip(projector.place(point_m)).is_some_and(|(a, b)| a.distance(b) < CLOSING_POINTS)
    };
    match tool {
        ModelTool::Distance(points_m) if points_m.len() == 1 => {
            keep(scan, MeasuredShape::Distance([points_m.remove(0), point_m]))
        }
        ModelTool::Height(points_m) if points_m.len() == 1 => {
            keep(scan, MeasuredShape::height_between([points_m.remove(0), point_m]))
        }
        ModelTool::Area(points_m) if points_m.len() >= 3 && is_first(points_m[0]) => {
            keep(scan, MeasuredShape::Area(std::mem::take(points_m)))
        }
        ModelTool::Distance(points_m) | ModelTool::Height(points_m) | ModelTool::Area(points_m) => {
            points_m.push(point_m)
        }
        _ => {}
    }
}

pub fn paint(measurement: &Measurement, unit: LengthUnit, painter: &Painter, projector: &Projector) {
    let colour = match measurement.fit {
        Some(BoxFit::Fits) => FITS,
        Some(BoxFit::Collides) => COLLIDES,
        _ => TAPE,
    };
    let segments = measurement.shape.segments_m().into_iter().filter_map(|ends_m| projector.segment(ends_m));
    segments.for_each(|ends| paint_line(painter, ends, colour));
    if let Some(place) = projector.place(measurement.shape.middle_m()) {
        paint_tag(painter, place, measurement.label(unit), colour);
    }
}

/// The measurement in hand, as it would be with the point under the pointer.
pub fn paint_trial(
    tool: &ModelTool,
    aimed_m: Option<Point3<f64>>,
    unit: LengthUnit,
    painter: &Painter,
    projector: &Projector,
) {
    let unnamed = |shape, fit| paint(&Measurement { name: String::new(), shape, fit }, unit, painter, projector);
    let points_m: Vec<_> = match tool {
        ModelTool::Fit(trial) => {
            return trial.tried.into_iter().for_each(|(cuboid, fit)| unnamed(MeasuredShape::Box(cuboid), Some(fit)));
        }
        ModelTool::Distance(points_m) | ModelTool::Height(points_m) | ModelTool::Area(points_m) => {
            points_m.iter().copied().chain(aimed_m).collect()
        }
        _ => return,
    };
    match (tool, &points_m[..]) {
        (ModelTool::Height(_), &[a_m, b_m]) => unnamed(MeasuredShape::height_between([a_m, b_m]), None),
        (_, &[a_m, b_m]) => unnamed(MeasuredShape::Distance([a_m, b_m]), None),
        (_, [_, _, _, ..]) => unnamed(MeasuredShape::Area(points_m.clone()), None),
        _ => {}
    }
    points_m.iter().filter_map(|point_m| projector.place(*point_m)).for_each(|place| paint_dot(painter, place, TAPE));
}
