//! Linear algebra and statistics whose bits do not depend on the processor.
//!
//! The usual matrix crates choose fused or unfused products at run time, which would make a replay
//! on one machine differ from the daemon on another. So every sum of products here is added in one
//! fixed order, and a multiply-add is either fused on every processor or on none.

mod columns;
pub(crate) mod dense;
mod dispatch;
mod eigen;
pub(crate) mod packed;
mod product;
mod ranks;
pub(crate) mod series;
pub(crate) mod stored;
mod triangle;
mod vector;

pub(crate) use dispatch::dispatch;
pub(crate) use ranks::{centred_ranks, upper_median};
pub(crate) use triangle::Triangle;
pub(crate) use vector::{
    LANES, add_multiple, dot, dots, linear_combination, multiply_each, select, sum, sum_across,
    sum_of_projections, transpose,
};
