//! A saved scan on show: its model and its plan, with the tools that edit and measure them.

mod crop_box;
mod derived;
mod document;
mod lists;
mod measuring;
mod model_panel;
mod model_view;
mod plan_painting;
mod plan_view;
mod screen;
mod time_strip;
mod tool;
mod viewpoint;

pub use screen::Review;
