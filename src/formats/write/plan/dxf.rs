//! DXF of AutoCAD 2000, the first that states its unit. A wall is the line of its measured face.

use std::fmt::Display;
use std::io::{self, Write};

use super::drawing::{Drawing, Layer, Shape, Text};
use crate::geometry::{LengthUnit, Spot};

/// DXF sizes text by its capitals.
const CAPITAL_HEIGHT: f64 = 0.7;
const DASH_M: f64 = 0.05;

/// The handles of what is pointed to before it is written. Others are counted on from `FIRST_FREE`.
const ROOT: &str = "1";
const GROUPS: &str = "2";
const PLOT_STYLES: &str = "3";
const PLOT_STYLE: &str = "4";
const FIRST_FREE: u32 = 0x10;

/// AutoCAD's colour number, and the line type.
fn style(layer: Layer) -> (u8, &'static str) {
    match layer {
        Layer::Rooms | Layer::Furniture => (9, "CONTINUOUS"),
        Layer::UnseenWalls => (8, "DASHED"),
        Layer::Walls | Layer::Labels => (7, "CONTINUOUS"),
        Layer::Doors => (30, "DASHED"),
        Layer::Windows => (150, "CONTINUOUS"),
        Layer::Dimensions => (8, "CONTINUOUS"),
        Layer::Measurements => (3, "CONTINUOUS"),
    }
}

/// A file is a list of pairs: a group code, which says what a value means, and the value.
struct Dxf {
    text: String,
    per_m: f64,
    next_handle: u32,
}

pub fn write(out: &mut impl Write, drawing: &Drawing, unit: LengthUnit) -> io::Result<()> {
    let new = || Dxf { text: String::new(), per_m: unit.per_m(), next_handle: FIRST_FREE };
    let mut body = new();
    body.section("CLASSES", |_| ());
    let spaces = body.section("TABLES", |dxf| dxf.tables(drawing.bounds_m()));
    body.section("BLOCKS", |dxf| spaces.iter().for_each(|(name, record)| dxf.block(name, record)));
    body.section("ENTITIES", |dxf| {
        for layer in Layer::ALL {
            drawing.on(layer).for_each(|shape| dxf.shape(&spaces[0].1, &layer.name().to_uppercase(), shape));
        }
    });
    body.section("OBJECTS", Dxf::dictionaries);
    body.put(&[(0, &"EOF")]);

    let mut head = new();
    head.section("HEADER", |dxf| {
        dxf.put(&[(9, &"$ACADVER"), (1, &"AC1015"), (9, &"$INSUNITS"), (70, &[4, 5, 6, 1, 2][unit as usize])]);
        dxf.put(&[(9, &"$MEASUREMENT"), (70, &u8::from(!unit.is_imperial())), (9, &"$DWGCODEPAGE"), (3, &"ANSI_1252")]);
        dxf.put(&[(9, &"$HANDSEED"), (5, &format!("{:X}", body.next_handle))]);
        for (name, corner_m) in ["$EXTMIN", "$EXTMAX"].into_iter().zip(drawing.bounds_m()) {
            dxf.put(&[(9, &name)]);
            dxf.spot(10, &corner_m);
        }
    });
    write!(out, "{}{}", head.text, body.text)
}

impl Dxf {
    fn put(&mut self, pairs: &[(u16, &dyn Display)]) {
        self.text.extend(pairs.iter().map(|(code, value)| format!("{code:3}\r\n{value}\r\n")));
    }

    fn length(&self, length_m: f64) -> String {
        format!("{:.4}", length_m * self.per_m)
    }

    fn spot(&mut self, code: u16, spot_m: &Spot) {
        self.put(&[(code, &self.length(spot_m.x)), (code + 10, &self.length(spot_m.y)), (code + 20, &0)]);
    }

    fn section<T>(&mut self, name: &str, contents: impl FnOnce(&mut Self) -> T) -> T {
        self.put(&[(0, &"SECTION"), (2, &name)]);
        let outcome = contents(self);
        self.put(&[(0, &"ENDSEC")]);
        outcome
    }

    /// Writes the next handle and its owner's, and returns the first.
    fn handle(&mut self, code: u16, owner: &str) -> String {
        let handle = format!("{:X}", self.next_handle);
        self.next_handle += 1;
        self.put(&[(code, &handle), (330, &owner)]);
        handle
    }

    /// `rest` ends the record of this index. Returns the records' handles.
    fn table(&mut self, kind: &str, class: &str, names: &[&str], rest: impl Fn(&mut Self, usize)) -> Vec<String> {
        self.put(&[(0, &"TABLE"), (2, &kind)]);
        let table = self.handle(5, "0");
        self.put(&[(100, &"AcDbSymbolTable"), (70, &names.len())]);
        if kind == "DIMSTYLE" {
            self.put(&[(100, &"AcDbDimStyleTable")]);
        }
        let record = |(index, name): (usize, &&str)| {
            self.put(&[(0, &kind)]);
            let handle = self.handle(if kind == "DIMSTYLE" { 105 } else { 5 }, &table);
            self.put(&[
                (100, &"AcDbSymbolTableRecord"),
                (100, &format!("AcDb{class}TableRecord")),
                (2, name),
                (70, &0),
            ]);
            rest(self, index);
            handle
        };
        let handles = names.iter().enumerate().map(record).collect();
        self.put(&[(0, &"ENDTAB")]);
        handles
    }

    /// Returns the names and handles of model space and paper space.
    fn tables(&mut self, [low_m, high_m]: [Spot; 2]) -> Vec<(&'static str, String)> {
        let (middle_m, view_m) = ((low_m + high_m) / 2.0, 1.1 * (high_m - low_m).max());
        self.table("VPORT", "Viewport", &["*ACTIVE"], |dxf, _| {
            dxf.put(&[
                (10, &0),
                (20, &0),
                (11, &1),
                (21, &1),
                (12, &dxf.length(middle_m.x)),
                (22, &dxf.length(middle_m.y)),
            ]);
            dxf.put(&[(16, &0), (26, &0), (36, &1), (40, &dxf.length(view_m)), (41, &1)]);
        });
        self.table("LTYPE", "Linetype", &["DASHED", "BYBLOCK", "BYLAYER", "CONTINUOUS"], |dxf, index| {
            let dashes_m: &[f64] = if index == 0 { &[DASH_M, -DASH_M] } else { &[] };
            dxf.put(&[(3, &""), (72, &65), (73, &dashes_m.len()), (40, &dxf.length(DASH_M * dashes_m.len() as f64))]);
            dashes_m.iter().for_each(|&dash_m| dxf.put(&[(49, &dxf.length(dash_m)), (74, &0)]));
        });
        let names = Layer::ALL.map(|layer| layer.name().to_uppercase());
        self.table(
            "LAYER",
            "Layer",
            &names.iter().map(String::as_str).chain(["0"]).collect::<Vec<_>>(),
            |dxf, index| {
                let (colour, line_type) = style(Layer::ALL.get(index).copied().unwrap_or(Layer::Labels));
                dxf.put(&[(62, &colour), (6, &line_type), (390, &PLOT_STYLE)]);
            },
        );
        self.table("STYLE", "TextStyle", &["STANDARD"], |dxf, _| {
            dxf.put(&[(40, &0), (41, &1), (50, &0), (71, &0), (42, &1), (3, &"arial.ttf"), (4, &"")]);
        });
        self.table("VIEW", "View", &[], |_, _| ());
        self.table("UCS", "UCS", &[], |_, _| ());
        self.table("APPID", "RegApp", &["ACAD"], |_, _| ());
        self.table("DIMSTYLE", "DimStyle", &["STANDARD"], |_, _| ());
        let spaces = ["*Model_Space", "*Paper_Space"];
        spaces.into_iter().zip(self.table("BLOCK_RECORD", "Block", &spaces, |_, _| ())).collect()
    }

    fn dictionaries(&mut self) {
        self.put(&[(0, &"DICTIONARY"), (5, &ROOT), (330, &0), (100, &"AcDbDictionary"), (281, &1)]);
        self.put(&[(3, &"ACAD_GROUP"), (350, &GROUPS), (3, &"ACAD_PLOTSTYLENAME"), (350, &PLOT_STYLES)]);
        self.put(&[(0, &"DICTIONARY"), (5, &GROUPS), (330, &ROOT), (100, &"AcDbDictionary"), (281, &1)]);
        self.put(&[(0, &"ACDBDICTIONARYWDFLT"), (5, &PLOT_STYLES), (330, &ROOT), (100, &"AcDbDictionary"), (281, &1)]);
        self.put(&[(3, &"Normal"), (350, &PLOT_STYLE), (100, &"AcDbDictionaryWithDefault"), (340, &PLOT_STYLE)]);
        self.put(&[(0, &"ACDBPLACEHOLDER"), (5, &PLOT_STYLE), (330, &PLOT_STYLES)]);
    }

    /// Begins an entity, and returns its handle.
    fn entity(&mut self, kind: &str, owner: &str, layer: &str, classes: &[&str]) -> String {
        self.put(&[(0, &kind)]);
        let handle = self.handle(5, owner);
        self.put(&[(100, &"AcDbEntity"), (8, &layer)]);
        classes.iter().for_each(|class| self.put(&[(100, class)]));
        handle
    }

    fn block(&mut self, name: &str, record: &str) {
        self.entity("BLOCK", record, "0", &["AcDbBlockBegin"]);
        self.put(&[(2, &name), (70, &0), (10, &0), (20, &0), (30, &0), (3, &name), (1, &"")]);
        self.entity("ENDBLK", record, "0", &["AcDbBlockEnd"]);
    }

    fn shape(&mut self, space: &str, layer: &str, shape: &Shape) {
        match shape {
            Shape::Line([from_m, to_m]) | Shape::Wall([from_m, to_m, ..]) => {
                self.entity("LINE", space, layer, &["AcDbLine"]);
                self.spot(10, from_m);
                self.spot(11, to_m);
            }
            Shape::Ring(ring_m) => self.ring(space, layer, ring_m),
            Shape::Area(rings_m) => rings_m.iter().for_each(|ring_m| self.ring(space, layer, ring_m)),
            Shape::Text(Text { words, at_m, is_centred, size_m, turn_rad, .. }) => {
                let (height, turn) = (self.length(CAPITAL_HEIGHT * size_m), format!("{:.2}", turn_rad.to_degrees()));
                self.entity("TEXT", space, layer, &["AcDbText"]);
                self.spot(10, at_m);
                self.put(&[(40, &height), (1, &escaped(words)), (50, &turn), (72, &u8::from(*is_centred))]);
                self.spot(11, at_m);
                self.put(&[(100, &"AcDbText"), (73, &2)]);
            }
        }
    }

    fn ring(&mut self, space: &str, layer: &str, corners_m: &[Spot]) {
        let ring = self.entity("POLYLINE", space, layer, &["AcDb2dPolyline"]);
        self.put(&[(66, &1), (70, &1)]);
        self.spot(10, &Spot::zeros());
        for corner_m in corners_m {
            self.entity("VERTEX", &ring, layer, &["AcDbVertex", "AcDb2dVertex"]);
            self.spot(10, corner_m);
        }
        self.entity("SEQEND", &ring, layer, &[]);
    }
}

/// A line break would end the value, and `\`, `^` and `%%` begin codes. This version has no letters beyond U+FFFF.
fn escaped(words: &str) -> String {
    let letter = |letter: char| match letter {
        _ if letter.is_control() => " ".into(),
        '%' if words.contains("%%") => "%%%".into(),
        '^' => "^ ".into(),
        '\\' | '\u{80}'..='\u{ffff}' => format!("\\U+{:04X}", u32::from(letter)),
        '\u{10000}'.. => "?".into(),
        _ => letter.to_string(),
    };
    words.chars().map(letter).collect()
}
