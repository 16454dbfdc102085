//! Everything that a button or a key can ask for.

use std::path::PathBuf;

use egui::{Context, Event, Key, KeyboardShortcut, Modifiers, Response};

use super::view_modes::{Framing, Shading};
use crate::geometry::PieceId;

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    PlayOrPause,
    Step,
    Undo,
    Redo,
    Reset,
    /// Builds the model from the kept frames, with the settings as they now are.
    FuseAgain,
    /// Plays an input, or reviews a saved scan.
    Open(PathBuf),
    /// Fuses a saved scan's frames again, to scan further.
    GoOn(PathBuf),
    SaveAndReview,
    /// Asks for a recording in the system's dialog.
    Browse,
    TypePath,
    /// Back to the start screen.
    CloseScan,
    Quit,
    AskAddScan,
    /// Merges the open scan with the one in this folder.
    AddScan(PathBuf),
    /// Begins to join this piece to the largest by matching points.
    Join(PieceId),
    StopJoining,
    AskExport,
    Export(PathBuf),
    Shade(Shading),
    Frame(Framing),
    ToggleTimings,
    ToggleTape,
    ToggleHoles,
    ShowSettings,
    ShowKeys,
    ShowDetails,
    /// Starts or stops saving a camera's frames.
    Record,
    Calibrate,
}

const fn plain(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::NONE, key)
}

const fn command(key: Key) -> KeyboardShortcut {
    KeyboardShortcut::new(Modifiers::COMMAND, key)
}

/// Each key, with what the list of keys and its button's tooltip say.
pub static KEYS: [(Action, KeyboardShortcut, &str); 25] = [
    (Action::PlayOrPause, plain(Key::Space), "Start or pause"),
    (Action::Step, plain(Key::N), "Take one frame"),
    // Before undo, whose key would match with Shift held too.
    (Action::Redo, KeyboardShortcut::new(Modifiers::COMMAND.plus(Modifiers::SHIFT), Key::Z), "Redo what was undone"),
    (Action::Undo, command(Key::Z), "Undo an edit, or ten seconds of scanning"),
    (Action::Reset, plain(Key::R), "Empty the scan"),
    (Action::AskExport, plain(Key::E), "Export"),
    (Action::Record, plain(Key::V), "Record the camera's frames, or stop"),
    (Action::Browse, command(Key::O), "Open a recording"),
    (Action::TypePath, command(Key::L), "Open a typed path"),
    (Action::CloseScan, command(Key::W), "Back to the start screen"),
    (Action::Quit, command(Key::Q), "Quit"),
    (Action::ShowSettings, plain(Key::S), "Settings"),
    (Action::Shade(Shading::Colour), plain(Key::Num1), "Scanned colours"),
    (Action::Shade(Shading::Shaded), plain(Key::Num2), "Shape alone"),
    (Action::Shade(Shading::Normals), plain(Key::Num3), "Which way surfaces face"),
    (Action::Shade(Shading::Coverage), plain(Key::Num4), "What needs another look"),
    (Action::Shade(Shading::Planes), plain(Key::Num5), "What is stored as planes"),
    (Action::Shade(Shading::Activity), plain(Key::Num6), "Which surfels are active"),
    (Action::Frame(Framing::Follow), plain(Key::F), "Follow the camera, or walk inside"),
    (Action::Frame(Framing::Top), plain(Key::T), "Look from above"),
    (Action::Frame(Framing::FitAll), plain(Key::A), "Show the whole scan"),
    (Action::ToggleTape, plain(Key::M), "Measure between two points"),
    (Action::ToggleHoles, plain(Key::H), "What would be filled in"),
    (Action::ToggleTimings, plain(Key::P), "Plot of stage times"),
    (Action::ShowKeys, plain(Key::F1), "List of keys"),
];

impl Action {
    /// Those whose keys have been pressed. Space and undo count once however long they are held. Space is left to a
    /// button that was reached with Tab.
    pub fn from_keys(context: &Context) -> Vec<Self> {
        if context.text_edit_focused() {
            return Vec::new();
        }
        context.input_mut(|input| {
            input.events.retain(|event| !matches!(event, Event::Key { key: Key::Space | Key::Z, repeat: true, .. }))
        });
        let is_focused = context.memory(|memory| memory.focused().is_some());
        let usable = KEYS.iter().filter(|(_, key, _)| !(is_focused && key.logical_key == Key::Space));
        let pressed = usable.filter(|(_, key, _)| context.input_mut(|input| input.consume_shortcut(key)));
        pressed.map(|(action, ..)| action.clone()).collect()
    }

    /// Makes a widget this action's button.
    pub fn bind(self, response: Response, actions: &mut Vec<Self>) {
        let response = match KEYS.iter().find(|(action, ..)| *action == self) {
            Some((_, key, meaning)) => {
                let hint = format!("{meaning}  ({})", response.ctx.format_shortcut(key));
                response.on_hover_text(hint)
            }
            None => response,
        };
        if response.clicked() {
            actions.push(self);
        }
    }

    /// If it drops the open scan: the words on the button that confirms that.
    pub fn discarding(&self) -> Option<&'static str> {
        match self {
            Self::Reset => Some("Discard and reset"),
            Self::Open(_) | Self::GoOn(_) => Some("Discard and open"),
            Self::CloseScan => Some("Discard and close"),
            Self::Calibrate => Some("Discard and calibrate"),
            Self::Quit => Some("Discard and quit"),
            _ => None,
        }
    }
}
