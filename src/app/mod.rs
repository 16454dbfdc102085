//! The window. It sends commands to the pipeline's session, and shows that session's events.
//!
//! Widgets change nothing themselves: they ask for an `Action`, and `control.rs` carries it out. Only the tools of
//! `review` work straight on their scan's list of edits.

mod action;
mod adapter_timing;
mod bars;
mod board;
mod calibrate;
mod cards;
mod control;
mod details;
mod dialogs;
mod exporting;
mod gauge;
mod holes;
mod icons;
mod joining;
mod launch;
mod library;
mod live;
mod model_export;
mod native;
mod open_dialog;
mod overlays;
mod picker;
mod piece_control;
mod pieces;
mod preferences;
mod repaint;
mod review;
mod review_control;
mod saved_scans;
mod scan;
mod screens;
mod sensors;
mod settings;
mod start;
mod state;
mod task;
#[cfg(test)]
mod tests;
mod theme;
mod timings;
mod view;
mod view_modes;
mod widgets;
mod words;

pub(crate) use board::show as show_board;
pub(crate) use launch::Launch;
pub(crate) use native::run;
