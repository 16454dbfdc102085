//! Space as a robot's planner wants it.

/// Cubic cells that are occupied or free. Any other is unknown.
pub(crate) struct Occupancy {
    pub cell_m: f64,
    /// Each cell's place, and whether it is occupied. Cell (0, 0, 0) reaches from the origin to `cell_m` on each axis.
    pub cells: Vec<([i16; 3], bool)>,
}
