//! Reads users' files, and turns them into trading days.
//!
//! Every table goes through the one reader in `table`. On top of it, `bars` reads a file of bars,
//! `history` merges such files into days, `survey` finds how their prices are adjusted, and `extras`
//! adds the other dated inputs to each day. Each other kind of input has a file of its own. `simulator` and `what_if` make up days instead.

mod bars;
mod benchmark;
mod canonical;
mod corporate_actions;
mod corrections;
mod date_groups;
mod dates;
mod days;
mod download;
mod extras;
mod factor_returns;
mod files;
mod history;
mod membership;
mod merge;
mod point_in_time;
mod profiles;
mod rates;
mod read_ahead;
mod simulator;
mod stress;
mod survey;
mod table;
mod units;
mod views;
mod warnings;
mod what_if;

pub(crate) use bars::BarFile;
pub(crate) use benchmark::{has_weights, read_closes};
pub(crate) use canonical::Canonicaliser;
pub(crate) use corporate_actions::read_corporate_actions;
pub(crate) use corrections::{Overlap, OverlappingFile};
pub(crate) use date_groups::{DateGroups, ReadMode};
pub(crate) use dates::read_calendar_dates;
pub(crate) use days::days_with_inputs;
pub(crate) use download::Download;
pub(crate) use extras::DatedInputs;
pub(crate) use factor_returns::read_factor_returns;
pub(crate) use files::{files_below, find_files, list_data_files, original_file_name};
pub(crate) use history::BarHistory;
pub(crate) use membership::Membership;
pub(crate) use point_in_time::{Timeline, locate_point_in_time_file, read_point_in_time_tables};
pub(crate) use profiles::read_profiles;
pub(crate) use rates::read_rates;
pub(crate) use read_ahead::{READ_AHEAD, stream_days};
pub(crate) use simulator::simulate;
pub(crate) use table::{
    InputTable, MAX_SYMBOLS, ReadSettings, is_gzip, names, parse_date, unreadable,
};
pub(crate) use views::{read_signals, read_views};
pub(crate) use warnings::GroupedWarnings;
pub(crate) use what_if::{WhatIf, WhatIfSettings};
