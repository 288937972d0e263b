//! A seeded simulation of a desk, which runs the program's own commands under faults.
//!
//! `desk.rs` shows an episode, and `auditor.rs` has the invariants. A seed decides the whole episode.

mod administrator;
mod alpaca;
mod auditor;
mod broker;
mod chance;
mod courier;
mod desk;
mod guard;
mod machine;
mod market;
mod operator;
mod quant;
mod registrar;
#[path = "../../tests/it/stand_in/mod.rs"]
#[expect(unused_imports, reason = "the tests of the binary use the rest")]
mod stand_in;
mod tests;
mod treasurer;
mod vendor;
