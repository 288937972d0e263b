//! What is written to disk: the SQLite ledger, result tables, order files and bars.

mod atomic;
mod bars;
mod blob;
mod checkpoint;
mod commands;
mod ledger;
mod opening;
mod order_files;
mod outbox;
mod parquet;
mod privacy;
mod problems;
mod results;
mod shards;
mod stored_table;
mod summary;
mod upload;
mod versioned;

pub(crate) use self::parquet::write_table;
pub(crate) use atomic::write_file;
pub(crate) use bars::{BarColumns, BarWriter, write_bars};
pub(crate) use checkpoint::SavedHistories;
pub(crate) use commands::{
    Approval, Approved, approvals_folder, commands_folder, queue_approval, queue_command,
    read_approval, read_command,
};
pub(crate) use ledger::{
    Booking, Handover, Ledger, LedgerRow, Lock, PUBLISHED_THROUGH, PostedDay,
    RESTATED_BENCHMARK_RETURNS, RUNNING_TOTALS, digest, kept_tables,
};
pub(crate) use opening::Opening;
pub(crate) use order_files::day_file_names;
pub(crate) use outbox::{
    LinkedAccount, Outbox, Publication, PublishedDay, SendingLog, SendingStep, Withdrawal,
};
pub(crate) use privacy::{create_folder, hide_new_files_from_other_users};
pub(crate) use problems::save_problems;
pub(crate) use results::Results;
pub(crate) use shards::Shard;
pub(crate) use stored_table::{StoredRow, read_rows, read_table};
pub(crate) use summary::{Provenance, read_summary, write_summary};
pub(crate) use upload::Upload;
