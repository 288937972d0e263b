//! Keeps the problems that could not be solved, for `rebalancerd solve` to try again.

use std::path::Path;

use super::atomic::write_file;
use crate::engine::Record;
use crate::error::Result;

pub(crate) fn save_problems(folder: &Path, record: &Record) -> Result<()> {
    for (file_name, json) in &record.problems {
        write_file(&folder.join("problems").join(file_name), json.as_bytes())?;
    }
    Ok(())
}
