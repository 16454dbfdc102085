//! One page to scale, with a title block. PDF's unit is the point.

use std::io::{self, Write};

use pdf_writer::types::TextRenderingMode;
use pdf_writer::{Content, Finish, Pdf, Rect, Ref, TextStr};

use super::drawing::{BASELINE, Ink, Layer, Shape, Text};
use super::layout::PlanSheet;
use super::pdf_font::PdfFonts;
use crate::geometry::Spot;

const POINTS_PER_MM: f64 = 72.0 / 25.4;
const MARGIN_MM: f64 = 10.0;
/// Between the frame and the drawing.
const GAP_MM: f64 = 4.0;
const BLOCK_MM: f64 = 22.0;
const FACTS_MM: f64 = 62.0;

struct Paper {
    name: &'static str,
    size_mm: Spot,
    /// The 50 of 1:50.
    scale: f64,
}

impl Paper {
    /// The small sheet, unless the lettering would be too small on it.
    fn fitting(drawing_m: Spot, is_imperial: bool) -> Self {
        let ([small, large], usual, scales) = match is_imperial {
            true => ([("Letter", 215.9, 279.4), ("Tabloid", 279.4, 431.8)], 48.0, [12.0, 16.0, 24.0, 32.0, 48.0]),
            false => ([("A4", 210.0, 297.0), ("A3", 297.0, 420.0)], 50.0, [20.0, 25.0, 30.0, 40.0, 50.0]),
        };
        let on_large = (0..20).map(|doublings| (large, usual * f64::from(1 << doublings)));
        let mut papers =
            scales.map(|scale| (small, scale)).into_iter().chain(on_large).flat_map(|((name, a, b), scale)| {
                [Spot::new(a, b), Spot::new(b, a)].map(|size_mm| Self { name, size_mm, scale })
            });
        let fits = |paper: &Self| drawing_m * 1000.0 / paper.scale <= paper.room_mm();
        papers.find(fits).unwrap_or(Self { name: large.0, size_mm: Spot::new(large.1, large.2), scale: usual })
    }

    fn room_mm(&self) -> Spot {
        self.size_mm.add_scalar(-2.0 * (MARGIN_MM + GAP_MM)) - Spot::y() * BLOCK_MM
    }
}

struct PdfPage {
    content: Content,
    fonts: PdfFonts,
}

pub fn write(out: &mut impl Write, sheet: &PlanSheet, date: &str) -> io::Result<()> {
    let drawing = sheet.captioned(false);
    let [low_m, high_m] = drawing.bounds_m();
    let paper = Paper::fitting(high_m - low_m, sheet.unit.is_imperial());
    let mut page = PdfPage { content: Content::new(), fonts: PdfFonts::new()? };
    page.transform(POINTS_PER_MM, Spot::zeros());
    page.title_block(sheet, &paper, date);
    let mm_per_m = 1000.0 / paper.scale;
    page.transform(mm_per_m, (paper.size_mm + Spot::y() * BLOCK_MM - (low_m + high_m) * mm_per_m) / 2.0);
    for layer in Layer::ALL {
        drawing.on(layer).for_each(|shape| page.shape(shape, &layer.ink()));
    }

    let (mut pdf, mut next) = (Pdf::new(), Ref::new(1));
    let [info, catalog, pages, leaf, content] = std::array::from_fn(|_| next.bump());
    pdf.document_info(info).producer(TextStr("plumbline")).title(TextStr(sheet.title));
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([leaf]).count(1);
    let fonts = page.fonts.write(&mut pdf, &mut next);
    let size = (paper.size_mm * POINTS_PER_MM).cast::<f32>();
    let mut leaf = pdf.page(leaf);
    leaf.parent(pages)
        .media_box(Rect::new(0.0, 0.0, size.x, size.y))
        .contents(content)
        .resources()
        .fonts()
        .pairs(fonts);
    leaf.finish();
    pdf.stream(content, &page.content.finish());
    out.write_all(&pdf.finish())
}

impl PdfPage {
    fn transform(&mut self, scale: f64, shift: Spot) {
        self.content.transform([scale, 0.0, 0.0, scale, shift.x, shift.y].map(|value| value as f32));
    }

    /// In millimetres of paper.
    fn title_block(&mut self, sheet: &PlanSheet, paper: &Paper, date: &str) {
        let ink = Ink { width_m: 0.3, ..Layer::Labels.ink() };
        let (left, right) = (MARGIN_MM, paper.size_mm.x - MARGIN_MM);
        let (top, divide) = (MARGIN_MM + BLOCK_MM, right - FACTS_MM);
        for (x, y) in [(right, paper.size_mm.y - MARGIN_MM), (right, top), (divide, top)] {
            let corners = [[left, MARGIN_MM], [x, MARGIN_MM], [x, y], [left, y]];
            self.shape(&Shape::Ring(corners.map(Spot::from).into()), &ink);
        }
        let lines = [
            (sheet.title.to_owned(), [left, divide], 7.5, 6.0),
            (sheet.plan.summary(sheet.unit), [left, divide], 16.0, 3.4),
            (format!("Scale 1:{} on {}", paper.scale, paper.name), [divide, right], 5.5, 3.6),
            ("Print at actual size".to_owned(), [divide, right], 11.5, 2.8),
            (format!("Scanned with plumbline, {date}"), [divide, right], 16.5, 2.8),
        ];
        for (words, [from, to], down, size) in lines {
            let fitting = f64::min(size, (to - from - 2.0 * GAP_MM) / f64::from(self.fonts.width_em(&words)));
            let text = Text::centred(words, Spot::new(from + GAP_MM, top - down), fitting);
            self.shape(&Shape::Text(Text { is_centred: false, is_bold: down < 8.0, ..text }), &ink);
        }
    }

    fn path(&mut self, spots: &[Spot]) -> &mut Content {
        for (index, spot) in spots.iter().map(|spot| spot.cast::<f32>()).enumerate() {
            if index == 0 {
                self.content.move_to(spot.x, spot.y)
            } else {
                self.content.line_to(spot.x, spot.y)
            };
        }
        &mut self.content
    }

    fn shape(&mut self, shape: &Shape, ink: &Ink) {
        let is_text = matches!(shape, Shape::Text(_));
        let [[r, g, b], stroke] = [ink.fill, if is_text { ink.fill } else { ink.stroke }]
            .map(|rgb| rgb.map(|value| f32::from(value) / 255.0));
        self.content.set_fill_rgb(r, g, b).set_stroke_rgb(stroke[0], stroke[1], stroke[2]);
        let dashes = ink.dash_m.filter(|_| !is_text).map(|dash_m| dash_m as f32);
        self.content.set_line_width(ink.width_m as f32).set_dash_pattern(dashes, 0.0);
        match shape {
            Shape::Line(ends) => self.path(ends).stroke(),
            Shape::Ring(ring) => self.path(ring).close_and_stroke(),
            Shape::Wall(corners) => self.path(corners).close_fill_nonzero_and_stroke(),
            Shape::Area(rings) => {
                for ring in rings {
                    self.path(ring).close_path();
                }
                self.content.fill_even_odd()
            }
            Shape::Text(text) => self.text(text),
        };
    }

    fn text(&mut self, Text { words, at_m, is_centred, is_bold, size_m, turn_rad }: &Text) -> &mut Content {
        let along = Spot::new(turn_rad.cos(), turn_rad.sin()) * *size_m;
        let up = Spot::new(-along.y, along.x);
        let back_em = if *is_centred { f64::from(self.fonts.width_em(words)) / 2.0 } else { 0.0 };
        let start = at_m - along * back_em - up * BASELINE;
        let mode = if *is_bold { TextRenderingMode::FillStroke } else { TextRenderingMode::Fill };
        self.content.set_line_width(0.03 * *size_m as f32).begin_text().set_text_rendering_mode(mode);
        self.content.set_text_matrix([along.x, along.y, up.x, up.y, start.x, start.y].map(|value| value as f32));
        self.fonts.show(&mut self.content, words);
        self.content.end_text()
    }
}
