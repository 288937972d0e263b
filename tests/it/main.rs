//! Tests of the real binary, in one program to keep linking short.

#![expect(clippy::unwrap_used, clippy::expect_used, reason = "a test's helpers may panic as the test does")]

mod commands;
mod daemon;
mod data_cases;
mod desk;
mod determinism;
mod imports;
mod plans;
mod real_data;
mod running;
mod story;
