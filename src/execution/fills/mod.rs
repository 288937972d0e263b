//! From orders to fills, simulated or reported. Every fill reaches the book through `post_fill.rs`.

mod held_fill;
mod held_fills;
mod late_fills;
mod post_fill;
mod reported_fills;
mod simulated_fills;

pub(crate) use held_fill::HeldFill;
pub(crate) use reported_fills::ReportTiming;
