//! Linear algebra and statistics whose bits do not depend on the processor.
//!
//! The usual matrix crates choose fused or unfused products at run time, which would make a replay
//! on one machine differ from the daemon on another. So every sum of products goes through [`dot`],
//! which adds in one fixed order.

pub(crate) mod dense;
mod eigen;
mod ranks;
pub(crate) mod series;
mod triangle;
mod vector;

pub(crate) use ranks::centred_ranks;
#[allow(unused_imports)]
pub(crate) use triangle::Triangle;
pub(crate) use vector::{add_multiple, dot, dots, linear_combination, sum};
