//! SVG that prints at 1:50. Its unit is a centimetre of the room.

use std::io::{self, Write};

use super::drawing::{BASELINE, Drawing, Ink, Layer, Shape, Text};
use crate::formats::write::markup::escaped;
use crate::geometry::Spot;

const PAPER_MM_PER_M: f64 = 20.0;
const MARGIN_M: f64 = 0.45;

pub fn write(out: &mut impl Write, title: &str, drawing: &Drawing) -> io::Result<()> {
    let [low_m, high_m] = drawing.bounds_m();
    let size_m = (high_m - low_m).add_scalar(2.0 * MARGIN_M);
    let (paper_mm, size) = (size_m * PAPER_MM_PER_M, size_m * 100.0);
    let (left, top) = (100.0 * (low_m.x - MARGIN_M), -100.0 * (high_m.y + MARGIN_M));
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    write!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{:.2}mm" height="{:.2}mm" "#,
        paper_mm.x, paper_mm.y
    )?;
    write!(out, r#"viewBox="{left:.1} {top:.1} {:.1} {:.1}" "#, size.x, size.y)?;
    writeln!(out, r#"font-family="Inter, Helvetica, Arial, sans-serif">"#)?;
    writeln!(out, "<title>{}</title>", escaped(title))?;
    writeln!(out, r#"<rect x="{left:.1}" y="{top:.1}" width="{:.1}" height="{:.1}" fill="white"/>"#, size.x, size.y)?;
    for layer in Layer::ALL {
        let Ink { fill, stroke, width_m, dash_m } = layer.ink();
        let [fill, stroke] = [fill, stroke].map(|[red, green, blue]| format!("#{red:02x}{green:02x}{blue:02x}"));
        let dashes = dash_m.map(|dash_m| format!(r#" stroke-dasharray="{:.0}""#, 100.0 * dash_m)).unwrap_or_default();
        write!(out, r#"<g id="{}" fill="{fill}" stroke="{stroke}" "#, layer.name())?;
        writeln!(out, r#"fill-rule="evenodd" stroke-width="{:.1}"{dashes}>"#, 100.0 * width_m)?;
        drawing.on(layer).try_for_each(|shape| writeln!(out, "  {}", element(shape)))?;
        writeln!(out, "</g>")?;
    }
    writeln!(out, "</svg>")
}

fn element(shape: &Shape) -> String {
    let path = |spots_m: &[Spot]| format!("M{}", spots_m.iter().map(place).collect::<Vec<_>>().join(" L"));
    match shape {
        Shape::Line(ends_m) => format!(r#"<path d="{}"/>"#, path(ends_m)),
        Shape::Wall(corners_m) => format!(r#"<path d="{}Z"/>"#, path(corners_m)),
        Shape::Ring(ring_m) => format!(r#"<path d="{}Z" fill="none"/>"#, path(ring_m)),
        Shape::Area(rings_m) => {
            format!(r#"<path d="{}"/>"#, rings_m.iter().map(|ring| path(ring) + "Z").collect::<String>())
        }
        Shape::Text(Text { words, at_m, is_centred, is_bold, size_m, turn_rad }) => format!(
            r#"<text transform="translate({}) rotate({:.1})" y="{:.1}" font-size="{:.1}" stroke="none"{}{}>{}</text>"#,
            place(at_m),
            0.0 - turn_rad.to_degrees(),
            100.0 * BASELINE * size_m,
            100.0 * size_m,
            if *is_centred { r#" text-anchor="middle""# } else { "" },
            if *is_bold { r#" font-weight="600""# } else { "" },
            escaped(words),
        ),
    }
}

fn place(spot_m: &Spot) -> String {
    format!("{:.1} {:.1}", 100.0 * spot_m.x, -100.0 * spot_m.y)
}
