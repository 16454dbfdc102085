//! The measurements as CSV.

use std::io::{self, Write};

use crate::geometry::{BoxFit, LengthUnit, Measurement};

/// These mark the file as ours. The byte order mark tells a spreadsheet that names are in UTF-8.
pub(super) const TITLES: &str = "\u{feff}name,kind,length,width,height,area,unit,fit\r\n";

/// An area is in the square of the unit.
pub(super) fn write(out: &mut impl Write, measurements: &[Measurement], unit: LengthUnit) -> io::Result<()> {
    write!(out, "{TITLES}")?;
    for Measurement { name, shape, fit } in measurements {
        let lengths_m = shape.lengths_m();
        let lengths = [0, 1, 2].map(|at| lengths_m.get(at).map(|length_m| length_m * unit.per_m()));
        let values = lengths.into_iter().chain([shape.area_m2().map(|area_m2| area_m2 * unit.per_m().powi(2))]);
        let cells: Vec<_> = values.map(|value| value.map(|value| format!("{value:.3}")).unwrap_or_default()).collect();
        let (kind, fit) = (shape.kind().to_lowercase(), fit.map_or("", BoxFit::words));
        write!(out, "{},{kind},{},{},{fit}\r\n", as_text(name), cells.join(","), unit.symbol())?;
    }
    Ok(())
}

/// An apostrophe keeps a spreadsheet from running it as a formula.
fn as_text(name: &str) -> String {
    let name = name.replace(char::is_control, " ").replace('"', "\"\"");
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{name}\"")
}
