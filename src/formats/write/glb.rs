//! Binary glTF 2.0: one unlit mesh, in metres, with y up. Each measurement is a named node of lines.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::atlas::jpeg;
use crate::geometry::{Bounds, LengthUnit, Measurement, Mesh, Texture};

// glTF uses OpenGL's numbers.
const LINES: u32 = 1;
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
const LINEAR: u32 = 9729;
const LINEAR_MIPMAP_LINEAR: u32 = 9987;
const CLAMP_TO_EDGE: u32 = 33071;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub(super) fn write(
    out: &mut impl Write,
    name: &str,
    mesh: &Mesh,
    texture: Option<&Texture>,
    measurements: &[Measurement],
) -> io::Result<()> {
    let mut data = BinaryChunk::default();
    let mut document = json!({
        "asset": { "version": "2.0", "generator": concat!("plumbline ", env!("CARGO_PKG_VERSION")) },
        "scene": 0,
        "scenes": [{ "nodes": Vec::from_iter(0..=measurements.len()) }],
        // The room's own light is in the colours already.
        "extensionsUsed": ["KHR_materials_unlit"],
        "materials": [{ "pbrMetallicRoughness": { "metallicFactor": 0 }, "extensions": { "KHR_materials_unlit": {} } }],
    });
    let (attributes, triangles) = match texture {
        Some(texture) => {
            let filter = json!({
                "magFilter": LINEAR, "minFilter": LINEAR_MIPMAP_LINEAR, "wrapS": CLAMP_TO_EDGE, "wrapT": CLAMP_TO_EDGE,
            });
            document["samplers"] = json!([filter]);
            document["images"] = json!([{ "bufferView": data.view(jpeg(&texture.atlas)?), "mimeType": "image/jpeg" }]);
            document["textures"] = json!([{ "source": 0, "sampler": 0 }]);
            document["materials"][0]["pbrMetallicRoughness"]["baseColorTexture"] = json!({ "index": 0 });
            let positions = data.positions(&texture.positions_m(mesh));
            (json!({ "POSITION": positions, "TEXCOORD_0": data.vectors(&texture.coordinates) }), &texture.triangles)
        }
        None => {
            let colours: Vec<_> = mesh.colours.iter().map(|colour| colour.map(linear_from_srgb)).collect();
            let positions = data.positions(&mesh.positions_m);
            (json!({ "POSITION": positions, "COLOR_0": data.vectors(&colours) }), &mesh.triangles)
        }
    };
    let primitive = json!({ "attributes": attributes, "indices": data.indices(triangles), "material": 0 });
    let mut meshes = vec![json!({ "name": name, "primitives": [primitive] })];
    for measurement in measurements {
        let ends_m: Vec<_> = measurement.shape.segments_m().concat().iter().map(|end_m| end_m.cast().into()).collect();
        let lines = json!({ "attributes": { "POSITION": data.positions(&ends_m) }, "mode": LINES });
        meshes.push(json!({ "name": measurement.label(LengthUnit::M), "primitives": [lines] }));
    }
    document["nodes"] = (0..).zip(&meshes).map(|(index, it)| json!({ "name": it["name"], "mesh": index })).collect();
    document["meshes"] = meshes.into();
    document["accessors"] = data.accessors.into();
    document["bufferViews"] = data.views.into();
    document["buffers"] = json!([{ "byteLength": data.bytes.len() }]);

    let mut text = serde_json::to_vec(&document)?;
    text.resize(text.len().next_multiple_of(4), b' ');
    let length = |bytes: usize| {
        let too_large = |_| io::Error::other("a GLB file holds at most 4 GiB; give fewer --triangles");
        u32::try_from(bytes).map(u32::to_le_bytes).map_err(too_large)
    };
    out.write_all([*b"glTF", 2_u32.to_le_bytes(), length(28 + text.len() + data.bytes.len())?].as_flattened())?;
    for (kind, chunk) in [(b"JSON", text), (b"BIN\0", data.bytes)] {
        out.write_all([length(chunk.len())?, *kind].as_flattened())?;
        out.write_all(&chunk)?;
    }
    Ok(())
}

/// glTF's vertex colours are linear, though its images are sRGB.
fn linear_from_srgb(value: u8) -> f32 {
    let value = f32::from(value) / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4).min(1.0) }
}

/// The binary chunk and its index. Each method appends to it, and returns the new entry's number.
#[derive(Default)]
struct BinaryChunk {
    bytes: Vec<u8>,
    views: Vec<Value>,
    accessors: Vec<Value>,
}

impl BinaryChunk {
    fn view(&mut self, bytes: impl IntoIterator<Item = u8>) -> usize {
        let offset = self.bytes.len();
        self.bytes.extend(bytes);
        self.views.push(json!({ "buffer": 0, "byteOffset": offset, "byteLength": self.bytes.len() - offset }));
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
        self.views.len() - 1
    }

    fn accessor(&mut self, view: usize, target: u32, component: u32, kind: &str, count: usize) -> usize {
        self.views[view]["target"] = target.into();
        self.accessors.push(json!({ "bufferView": view, "componentType": component, "type": kind, "count": count }));
        self.accessors.len() - 1
    }

    fn indices(&mut self, triangles: &[[u32; 3]]) -> usize {
        let view = self.view(triangles.as_flattened().iter().flat_map(|index| index.to_le_bytes()));
        self.accessor(view, ELEMENT_ARRAY_BUFFER, UNSIGNED_INT, "SCALAR", 3 * triangles.len())
    }

    fn vectors<const N: usize>(&mut self, vectors: &[[f32; N]]) -> usize {
        let view = self.view(vectors.as_flattened().iter().flat_map(|value| value.to_le_bytes()));
        self.accessor(view, ARRAY_BUFFER, FLOAT, &format!("VEC{N}"), vectors.len())
    }

    fn positions(&mut self, z_up_m: &[[f32; 3]]) -> usize {
        let y_up_m: Vec<_> = z_up_m.iter().map(|&[x, y, z]| [x, z, -y]).collect();
        let (accessor, bounds) = (self.vectors(&y_up_m), Bounds::around(&y_up_m));
        self.accessors[accessor]["min"] = json!(bounds.min_m);
        self.accessors[accessor]["max"] = json!(bounds.max_m);
        accessor
    }
}
