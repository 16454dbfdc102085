//! The map of Nav2 and of ROS 1's map_server: a YAML file that describes a PGM.

use std::io::{self, Write};

use crate::geometry::{GroundMap, SpaceState};

/// A comment in both files.
pub(super) const MARK: &str = "# plumbline map\n";

/// The picture's name needs no escaping.
pub(super) fn write_description(out: &mut impl Write, map: &GroundMap, picture: &str) -> io::Result<()> {
    writeln!(out, "{MARK}image: \"{picture}\"\nmode: trinary\nresolution: {}", map.cell_m)?;
    // Unknown space is 0.19608 dark, so the often seen threshold of 0.25 would load it as free.
    writeln!(
        out,
        "origin: [{:.6}, {:.6}, 0.0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196",
        map.origin_m.x, map.origin_m.y
    )
}

pub(super) fn write_picture(
    out: &mut impl Write,
    GroundMap { size: [width, height], cells, .. }: &GroundMap,
) -> io::Result<()> {
    let grey = |state: &SpaceState| match state {
        SpaceState::Occupied => 0,
        SpaceState::Free => 254,
        SpaceState::Unknown => 205,
    };
    write!(out, "P5\n{MARK}{width} {height}\n255\n")?;
    out.write_all(&cells.chunks(*width as usize).rev().flatten().map(grey).collect::<Vec<u8>>())
}
