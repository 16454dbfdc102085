//! What the window shows of an export: the dialog before it, and the notice during and after it.

mod form;
mod notice;

pub use form::{ExportForm, show as show_dialog};
pub use notice::{show as show_notice, show_model as show_model_notice};
