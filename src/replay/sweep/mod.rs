//! Many backtests of one portfolio, as more portfolios on one stream of days.
//!
//! A trial's outcome does not depend on which others run beside it. So a sweep can be cut into
//! shards, and each shard into passes over the bars, and still give the same bits.

mod merge;
mod pass;
mod plan;
mod statistics;

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) use merge::merge;
use pass::Checkpoint;
use plan::Plan;

use crate::error::Result;
use crate::settings::Settings;
use crate::store::{Provenance, Shard};

/// All that is known of one shard: the content of its file.
#[derive(Serialize, Deserialize)]
struct Progress {
    header: Header,
    /// Of the passes that have ended.
    outcomes: Vec<Outcome>,
    /// The date, the market's return and the return on cash of each day after the first.
    days: Vec<(Date, f64, f64)>,
    checkpoint: Option<Checkpoint>,
    is_complete: bool,
}

/// What every shard of a sweep has in common.
#[derive(Clone, Serialize, Deserialize)]
struct Header {
    /// A hash of the version, the settings and the content of every input.
    fingerprint: String,
    provenance: Provenance,
    portfolio: String,
    /// For each trial, the grid's keys and its values.
    parameters: Vec<Vec<(String, Value)>>,
    has_ideal_fills: bool,
    periods_per_year: f64,
    walk_forward_folds: usize,
}

/// One backtest. Run 0 is on the real bars, and the others are what-ifs.
#[derive(Serialize, Deserialize)]
struct Outcome {
    trial: usize,
    run: usize,
    figures: Value,
    events: BTreeMap<String, u64>,
    /// Empty for a what-if, and short after a ruin.
    returns: Vec<f64>,
}

/// Runs what is left of `shard`. Gives the summary if that is the whole sweep.
pub(crate) async fn sweep(
    settings: &Settings,
    shard: Option<Shard>,
    out: &Path,
) -> Result<Option<Value>> {
    let (plan, own) = (Plan::new(settings)?, shard.unwrap_or(Shard::WHOLE));
    let mut progress = match own.load::<Progress>(out)? {
        Some(earlier) if earlier.header.fingerprint == plan.header.fingerprint => {
            tracing::info!("resuming from {}", own.path(out).display());
            earlier
        }
        earlier => {
            if earlier.is_some() {
                tracing::warn!(
                    "{} is of other settings or inputs, so this starts afresh",
                    own.path(out).display()
                );
            }
            let (outcomes, days) = Default::default();
            Progress {
                header: plan.header.clone(),
                outcomes,
                days,
                checkpoint: None,
                is_complete: false,
            }
        }
    };
    let (passes, mut so_far) = (plan.passes(own), 0);
    for (index, groups) in passes.iter().enumerate() {
        so_far += groups.iter().map(|group| group.trials.len()).sum::<usize>();
        if so_far > progress.outcomes.len() {
            tracing::info!("pass {} of {} over the bars", index + 1, passes.len());
            pass::run(&plan, groups, &mut progress, own, out).await?;
            own.save(out, &progress)?;
        }
    }
    progress.is_complete = true;
    own.save(out, &progress)?;
    shard
        .is_none()
        .then(|| merge::conclude(progress, out))
        .transpose()
}
