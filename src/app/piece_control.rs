//! Carries out what is asked of pieces.

use std::path::PathBuf;

use nalgebra::Point3;

use super::joining::{Joining, POINT_COUNT};
use super::open_dialog::Dialog;
use super::state::App;
use super::view::Marks;
use super::view_modes::Framing;
use crate::geometry::PieceId;
use crate::session::merging::{MatchingPoints, MergeSources};
use crate::session::thread::Command;

pub const NOT_JOINED: &str = "The pieces were not joined";

impl App {
    /// Whether the open scan can be merged with this one. If not, it says why.
    pub(super) fn can_add(&mut self, other: PathBuf) -> bool {
        let Some(own) = self.scan_folder() else { return false };
        let fault = MergeSources::open(&[own, other]).err();
        self.dialog = fault.map(|error| Dialog::Error { title: "That scan cannot be added", error });
        self.dialog.is_none()
    }

    pub(super) fn begin_joining(&mut self, piece: PieceId) {
        let Some((scan, _)) = &mut self.open else { return };
        let Some(largest) = scan.pieces.first() else { return };
        scan.joining = Some(Joining { pieces: [largest.id, piece], on_largest_m: None, is_shown: false });
        self.session.send(Command::ShowPiece(largest.id));
    }

    pub(super) fn stop_joining(&mut self) {
        if let Some(Joining { pieces: [largest, _], .. }) = self.open.as_mut().and_then(|(scan, _)| scan.joining.take())
        {
            self.session.send(Command::ShowPiece(largest));
        }
    }

    /// Moves on when a piece has come, or all the points on it have been picked.
    pub(super) fn follow_joining(&mut self) {
        let Some((scan, view)) = &mut self.open else { return };
        // A new frame or an undo changes the pieces.
        if scan.is_playing() || scan.is_stepping || scan.rebuild.is_some() || scan.is_exporting() {
            scan.joining = None;
        }
        let Some(joining) = scan.joining.as_mut().filter(|joining| joining.is_shown) else { return view.marks = None };
        let marks = view.marks.get_or_insert_with(|| {
            view.framing = Framing::FitAll;
            Marks::default()
        });
        let Some(&picked_m) = marks.points_m.first_chunk::<POINT_COUNT>() else { return };
        view.marks = None;
        let Some(on_largest_m) = joining.on_largest_m else {
            (joining.on_largest_m, joining.is_shown) = (Some(picked_m), false);
            return self.session.send(Command::ShowPiece(joining.pieces[1]));
        };
        let pairs_m: [[Point3<f64>; 2]; POINT_COUNT] = std::array::from_fn(|at| [on_largest_m[at], picked_m[at]]);
        match MatchingPoints::new(&pairs_m) {
            Ok(points) => {
                self.session.send(Command::Weld(points.between(joining.pieces)));
                scan.joining = None;
            }
            Err(error) => {
                self.stop_joining();
                self.dialog = Some(Dialog::Error { title: NOT_JOINED, error });
            }
        }
    }
}
