//! Which dialog is open, with what it holds.

use std::path::PathBuf;

use super::action::Action;
use super::details::Details;
use super::library::Library;
use crate::session::Request;
use crate::store::Unfinished;

pub enum Dialog {
    Error {
        title: &'static str,
        error: anyhow::Error,
    },
    /// Stands between an action and the unsaved scan that it would drop.
    Discard(Action),
    /// `then` follows a successful export.
    Export {
        folder: String,
        problem: Option<String>,
        then: Option<Action>,
    },
    TypePath {
        path: String,
        is_fallback: bool,
    },
    AddScan {
        path: String,
        library: Library,
    },
    Details(Box<Details>),
    /// The recordings in a folder that holds several.
    Choose(Vec<PathBuf>),
    /// A live scan that a crash left, where the command line names the same camera.
    Unfinished {
        scan: Unfinished,
        otherwise: Request,
    },
    Settings,
    Keys,
}

impl Dialog {
    /// What a window says when it has replaced one whose device failed.
    pub fn after_fault(fault: anyhow::Error) -> Self {
        // All of it is the cause, with the driver's own words. The dialog takes what follows a semicolon for the remedy.
        let cause = format!("{fault:#}").replace("; start plumbline again", "").replace("; ", ", ");
        let error = anyhow::anyhow!(
            "{}. Any scan that was open is kept, and is listed on the start screen; the device has been opened \
             afresh, so you can scan again. If this recurs, use larger voxels or update the graphics driver",
            cause.trim_end_matches(['.', ' '])
        );
        Self::Error { title: "The graphics device failed", error }
    }
}
