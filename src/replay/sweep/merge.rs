//! Joins the finished shards of a sweep, and refuses any that are missing or do not belong.

use std::path::Path;

use serde_json::Value;

use super::progress::ShardProgress;
use super::tables::write_results;
use crate::error::{Error, Result};
use crate::store::Shard;

/// The most missing shards that one message names.
const MAX_SHARDS_NAMED: usize = 20;

/// Writes the tables of the sweep whose shards are in `folder`, and gives its summary.
pub(crate) fn merge(folder: &Path) -> Result<Value> {
    let count = shard_count(folder)?;
    // The first finished shard, whose progress takes in that of the others.
    let mut merged: Option<(Shard, ShardProgress)> = None;
    let mut missing = Vec::new();
    for index in 0..count {
        let shard = Shard { index, count };
        let stored = shard.load::<ShardProgress>(folder)?;
        let Some(part) = stored.filter(|progress| progress.is_complete) else {
            missing.push(shard.to_string());
            continue;
        };
        let Some((first, whole)) = &mut merged else {
            merged = Some((shard, part));
            continue;
        };
        if part.header.fingerprint != whole.header.fingerprint {
            let cause = format!(
                "shards {first} and {shard} come from different settings, inputs or versions; run the older again"
            );
            return Err(Error::in_file(folder, cause));
        }
        whole.outcomes.extend(part.outcomes);
        if part.days.len() > whole.days.len() {
            whole.days = part.days;
        }
    }
    match merged {
        Some((_, whole)) if missing.is_empty() => write_results(whole, folder),
        _ => Err(missing_shards_error(folder, &missing)),
    }
}

/// The number of parts into which the sweep was cut.
fn shard_count(folder: &Path) -> Result<usize> {
    // The list is in order of count, so its ends differ if any two do.
    let shards = Shard::list(folder);
    let (Some(first), Some(last)) = (shards.first(), shards.last()) else {
        let cause = "has no shards; run `rebalancerd sweep --shard I/N` with it as --out";
        return Err(Error::in_file(folder, cause));
    };
    if first.count != last.count {
        let cause = format!(
            "has shards of a sweep in {} parts and of one in {}; remove the older files from its folder shards",
            first.count, last.count
        );
        return Err(Error::in_file(folder, cause));
    }
    Ok(first.count)
}

fn missing_shards_error(folder: &Path, missing: &[String]) -> Error {
    let named = &missing[..missing.len().min(MAX_SHARDS_NAMED)];
    let cause = format!(
        "{} of the shards are missing or unfinished ({}); run them again, and each will resume",
        missing.len(),
        named.join(", ")
    );
    Error::in_file(folder, cause)
}
