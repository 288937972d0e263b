//! What is written to disk: the SQLite ledger, result tables, order files and bars.

mod atomic;
mod bars;
mod csv;
mod ledger;
mod order_files;
mod outbox;
mod parquet;
mod problems;
mod results;

pub(crate) use atomic::{create_folder, write_file};
pub(crate) use bars::{BarWriter, write_bars};
pub(crate) use ledger::{Booking, Ledger, Lock, kept_tables};
pub(crate) use outbox::Outbox;
pub(crate) use problems::save_problems;
pub(crate) use results::{InputFile, Provenance, Results, Summary};
