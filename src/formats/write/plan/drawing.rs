//! A drawing, apart from its file format. Lengths are those of the room, in metres, with y up the page.

use crate::geometry::Spot;

/// The scan does not tell how thick a wall is. It is drawn this thick, behind the face that was measured.
pub const WALL_M: f64 = 0.1;
/// From the middle of a line of capitals to its base, over the height of the type.
pub const BASELINE: f64 = 0.35;
/// A letter's mean width, over the height of its type.
const LETTER_WIDTH: f64 = 0.58;

/// In the order of drawing.
#[derive(Clone, Copy, PartialEq)]
pub enum Layer {
    Rooms,
    Furniture,
    UnseenWalls,
    Walls,
    Doors,
    Windows,
    Dimensions,
    Measurements,
    Labels,
}

/// How a layer is drawn, in sRGB.
pub struct Ink {
    /// Of text, of walls, and of a room.
    pub fill: [u8; 3],
    pub stroke: [u8; 3],
    pub width_m: f64,
    /// The length of a dash, and of the gap after it.
    pub dash_m: Option<f64>,
}

impl Layer {
    pub const ALL: [Self; 9] = [
        Self::Rooms,
        Self::Furniture,
        Self::UnseenWalls,
        Self::Walls,
        Self::Doors,
        Self::Windows,
        Self::Dimensions,
        Self::Measurements,
        Self::Labels,
    ];

    pub fn name(self) -> &'static str {
        ["rooms", "furniture", "walls-unseen", "walls", "doors", "windows", "dimensions", "measurements", "labels"]
            [self as usize]
    }

    pub fn ink(self) -> Ink {
        let (fill, stroke, width_m, dash_m) = match self {
            Self::Rooms => (0xf6f2ea, 0xf6f2ea, 0.001, None),
            Self::Furniture => (0x6f6350, 0x6f6350, 0.007, None),
            Self::UnseenWalls => (0xd5d9df, 0x8a93a0, 0.006, Some(0.04)),
            Self::Walls => (0x262c36, 0x262c36, 0.003, None),
            Self::Doors => (0xa85a1c, 0xa85a1c, 0.008, Some(0.05)),
            Self::Windows => (0x1f6fb5, 0x1f6fb5, 0.008, None),
            Self::Dimensions => (0x3d4654, 0x76808f, 0.006, None),
            Self::Measurements => (0x0d7a4d, 0x0d7a4d, 0.012, None),
            Self::Labels => (0x262c36, 0x262c36, 0.01, None),
        };
        let rgb = |code: u32| [16, 8, 0].map(|shift| (code >> shift) as u8);
        Ink { fill: rgb(fill), stroke: rgb(stroke), width_m, dash_m }
    }
}

pub enum Shape {
    Line([Spot; 2]),
    /// A closed line with nothing in it.
    Ring(Vec<Spot>),
    /// An outline, and any holes in it.
    Area(Vec<Vec<Spot>>),
    /// The two ends of a wall's face, and then of its back.
    Wall([Spot; 4]),
    Text(Text),
}

pub struct Text {
    pub words: String,
    /// The middle of the line, or its left end.
    pub at_m: Spot,
    pub is_centred: bool,
    pub is_bold: bool,
    pub size_m: f64,
    pub turn_rad: f64,
}

impl Text {
    pub fn centred(words: String, at_m: Spot, size_m: f64) -> Self {
        Self { words, at_m, is_centred: true, is_bold: false, size_m, turn_rad: 0.0 }
    }

    /// An estimate, since the reader chooses the typeface.
    pub fn width_m(&self) -> f64 {
        let letters: f64 = self.words.chars().map(|letter| if letter < '\u{2e80}' { 1.0 } else { 2.0 }).sum();
        letters * LETTER_WIDTH * self.size_m
    }
}

#[derive(Default)]
pub struct Drawing(Vec<(Layer, Shape)>);

impl Drawing {
    pub fn add(&mut self, layer: Layer, shape: Shape) {
        self.0.push((layer, shape));
    }

    pub fn on(&self, wanted: Layer) -> impl Iterator<Item = &Shape> {
        self.0.iter().filter(move |(layer, _)| *layer == wanted).map(|(_, shape)| shape)
    }

    /// The lowest and highest corner of the box round everything.
    pub fn bounds_m(&self) -> [Spot; 2] {
        let spots_m = self.0.iter().flat_map(|(_, shape)| match shape {
            Shape::Line(ends_m) => ends_m.to_vec(),
            Shape::Ring(ring_m) => ring_m.clone(),
            Shape::Area(rings_m) => rings_m.concat(),
            Shape::Wall(corners_m) => corners_m.to_vec(),
            Shape::Text(text) => {
                let line_m = Spot::new(text.turn_rad.cos(), text.turn_rad.sin()) * text.width_m();
                let start_m = if text.is_centred { text.at_m - line_m / 2.0 } else { text.at_m };
                vec![start_m, start_m + line_m]
            }
        });
        crate::geometry::box_round(spots_m).unwrap_or_default()
    }
}
