//! Posts to the book what `actions` says that a holder gets, and puts open orders in the new shares.

mod absence;
mod dividends;
mod entitlements;
mod late_actions;
