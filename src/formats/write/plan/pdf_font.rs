//! Text in a PDF. Inter is embedded. What it lacks is set in Adobe's Chinese typeface, which each reader supplies.

use std::collections::BTreeMap;
use std::io;

use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str, TextStr};
use ttf_parser::{Face, GlyphId};

const INTER: &[u8] = include_bytes!("../../../../assets/fonts/Inter-Regular.otf");
/// The embedded typeface, and the reader's.
const NAMES: [Name; 2] = [Name(b"Inter-Regular"), Name(b"STSong-Light")];
const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };
const CHINESE: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"GB1"), supplement: 4 };

pub struct PdfFonts {
    face: Face<'static>,
    used: BTreeMap<u16, char>,
    lacks_some: bool,
}

impl PdfFonts {
    pub fn new() -> io::Result<Self> {
        Ok(Self { face: Face::parse(INTER, 0).map_err(io::Error::other)?, used: BTreeMap::new(), lacks_some: false })
    }

    fn advance_em(&self, glyph: GlyphId) -> f32 {
        f32::from(self.face.glyph_hor_advance(glyph).unwrap_or(0)) / f32::from(self.face.units_per_em())
    }

    pub fn width_em(&self, words: &str) -> f32 {
        printable(words).chars().map(|letter| self.face.glyph_index(letter).map_or(1.0, |it| self.advance_em(it))).sum()
    }

    /// Sets a line, one unit high, within a text object.
    pub fn show(&mut self, content: &mut Content, words: &str) {
        let words = printable(words);
        content.begin_marked_content_with_properties(Name(b"Span")).properties().actual_text(TextStr(&words));
        let letters: Vec<_> = words.chars().map(|letter| (letter, self.face.glyph_index(letter))).collect();
        for run in letters.chunk_by(|a, b| a.1.is_some() == b.1.is_some()) {
            let mut codes = Vec::new();
            for &(letter, glyph) in run {
                self.used.extend(glyph.map(|glyph| (glyph.0, letter)));
                codes.extend(glyph.map_or(u16::try_from(letter).unwrap_or(b'?'.into()), |glyph| glyph.0).to_be_bytes());
            }
            self.lacks_some |= run[0].1.is_none();
            content.set_font(NAMES[usize::from(run[0].1.is_none())], 1.0).show(Str(&codes));
        }
        content.end_marked_content();
    }

    /// Returns the fonts for the page's resources.
    pub fn write(&self, pdf: &mut Pdf, next: &mut Ref) -> Vec<(Name<'static>, Ref)> {
        let [to_unicode, file] = [next.bump(), next.bump()];
        let mut letters = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
        self.used.iter().for_each(|(glyph, letter)| letters.pair(*glyph, *letter));
        pdf.cmap(to_unicode, &letters.finish());
        pdf.stream(file, INTER).pair(Name(b"Subtype"), Name(b"OpenType"));

        let write = |name: &Name<'static>| {
            let ([font, glyphs, descriptor], is_inter) = ([next.bump(), next.bump(), next.bump()], *name == NAMES[0]);
            let encoding = if is_inter { Name(b"Identity-H") } else { Name(b"UniGB-UCS2-H") };
            let mut outer = pdf.type0_font(font);
            outer.base_font(*name).encoding_predefined(encoding).descendant_font(glyphs);
            if is_inter {
                outer.to_unicode(to_unicode);
            }
            drop(outer);
            let mut inner = pdf.cid_font(glyphs);
            inner.subtype(CidFontType::Type0).base_font(*name).font_descriptor(descriptor);
            inner.system_info(if is_inter { IDENTITY } else { CHINESE });
            if is_inter {
                let mut widths = inner.widths();
                for &glyph in self.used.keys() {
                    widths.same(glyph, glyph, 1000.0 * self.advance_em(GlyphId(glyph)));
                }
            }
            drop(inner);
            let mut metrics = pdf.font_descriptor(descriptor);
            metrics.name(*name).flags(FontFlags::SYMBOLIC).bbox(Rect::new(-100.0, -250.0, 1100.0, 1000.0));
            metrics.italic_angle(0.0).ascent(900.0).descent(-220.0).cap_height(720.0).stem_v(80.0);
            if is_inter {
                metrics.font_file3(file);
            }
            (*name, font)
        };
        NAMES[..1 + usize::from(self.lacks_some)].iter().map(write).collect()
    }
}

fn printable(words: &str) -> String {
    words.replace(char::is_control, " ")
}
