//! What waits for the operator's word: a day's bars, a portfolio's orders, or a fill.
//!
//! The core decides what is doubted, in `market/doubtful_day.rs`, `engine/approval.rs` and
//! `execution/fills/held_fills.rs`. Here each is a [`Hold`], which [`list`] finds and [`approve`] ends.

mod approvals;
mod approve;
mod doubted_fills;
mod held_day;
mod hold;

pub(super) use approvals::Approvals;
pub(crate) use approve::{ApprovalRequest, approve};
pub(super) use doubted_fills::{DoubtedFills, digests_of_held_fills};
pub(super) use held_day::HeldDay;
pub(super) use hold::{Held, Hold, list, of_day, of_orders};
