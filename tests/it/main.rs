//! Tests of the real binary, in one program to keep linking short.

#![expect(
    clippy::unwrap_used,
    clippy::expect_used,
    reason = "a test's helpers may panic as the test does"
)]

mod adjustment;
mod alpaca_account;
mod alpaca_dividends;
mod alpaca_faults;
mod alpaca_listings;
mod alpaca_orders;
mod attention;
mod broker;
mod broker_files;
mod cash;
mod commands;
mod controls;
mod crashes;
mod daemon;
mod data_cases;
mod dated_inputs;
mod desk;
mod determinism;
mod doubts;
mod embedding;
mod external;
mod figures;
mod flex;
mod forecast_inputs;
mod funds;
mod holds;
mod http;
mod imports;
mod late_facts;
mod ledger;
mod limits;
mod locks;
mod lots;
mod names;
mod obeyed;
mod order_guard;
mod paper_desk;
mod pauses;
mod periods;
mod plans;
mod privacy;
mod reading;
mod real_data;
mod revisions;
mod rewind;
mod risk;
mod running;
mod schedule;
mod settings;
mod stand_in;
mod story;
mod sweeps;
mod true_market;
mod units;
mod vendor_forms;
mod verdicts;
mod views;
mod wrong_prices;
