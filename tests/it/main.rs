//! Tests of the real binary, in one program to keep linking short.

#![expect(
    clippy::unwrap_used,
    clippy::expect_used,
    reason = "a test's helpers may panic as the test does"
)]

mod attention;
mod broker;
mod commands;
mod controls;
mod crashes;
mod daemon;
mod data_cases;
mod desk;
mod determinism;
mod doubts;
mod holds;
mod http;
mod imports;
mod ledger;
mod limits;
mod locks;
mod lots;
mod periods;
mod plans;
mod promises;
mod reading;
mod real_data;
mod revisions;
mod rewind;
mod running;
mod schedule;
mod settings;
mod story;
mod sweeps;
mod verdicts;
mod views;
