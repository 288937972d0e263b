//! A seeded simulation of a desk, which runs the program's own commands under faults.
//!
//! `desk.rs` shows an episode, and `auditor.rs` has the invariants. A seed decides the whole episode.

mod administrator;
mod auditor;
mod broker;
mod chance;
mod courier;
mod desk;
mod machine;
mod market;
mod operator;
mod tests;
mod vendor;
