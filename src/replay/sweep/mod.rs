//! A parameter sweep: many backtests of one portfolio, run as more portfolios on one stream of days.
//!
//! A *trial* is one point of the grid. It has one *run* on the real bars, and one for each what-if.
//! A trial's outcome does not depend on which others run beside it. So a sweep can be cut into
//! *shards*, and each shard into *passes* over the bars, and still give the same bits.

mod merge;
mod pass;
mod plan;
mod progress;
mod statistics;
mod tables;

use std::path::Path;

use serde_json::Value;

pub(crate) use merge::merge;
use plan::SweepPlan;
use progress::{ShardProgress, SweepHeader};

use crate::error::Result;
use crate::settings::Settings;
use crate::store::Shard;

/// Runs what is left of `shard`. Without a shard it runs the whole sweep, and gives the summary.
pub(crate) async fn sweep(
    settings: &Settings,
    shard: Option<Shard>,
    out: &Path,
) -> Result<Option<Value>> {
    let plan = SweepPlan::new(settings)?;
    let progress = run_shard(&plan, shard.unwrap_or(Shard::WHOLE), out).await?;
    match shard {
        Some(_) => Ok(None),
        None => tables::write_results(progress, out).map(Some),
    }
}

async fn run_shard(plan: &SweepPlan, shard: Shard, out: &Path) -> Result<ShardProgress> {
    // Nothing shows whether a function has been edited, so a sweep with one always starts afresh.
    let mut progress = if plan.settings.has_function_for(&plan.header.portfolio) {
        ShardProgress::new(plan.header.clone())
    } else {
        resume_or_start(&plan.header, shard, out)?
    };
    let passes = plan.passes(shard);
    let mut backtests_so_far = 0;
    for (index, groups) in passes.iter().enumerate() {
        backtests_so_far += groups.iter().map(|group| group.trials.len()).sum::<usize>();
        let has_ended = backtests_so_far <= progress.outcomes.len();
        if !has_ended {
            tracing::info!("pass {} of {} over the bars", index + 1, passes.len());
            pass::run(plan, groups, &mut progress, shard, out).await?;
            shard.save(out, &progress)?;
        }
    }
    progress.is_complete = true;
    shard.save(out, &progress)?;
    Ok(progress)
}

/// The progress in the shard's file, if that is of the same sweep.
fn resume_or_start(header: &SweepHeader, shard: Shard, out: &Path) -> Result<ShardProgress> {
    if let Some(earlier) = shard.load::<ShardProgress>(out)? {
        let path = shard.path(out);
        if earlier.header.fingerprint == header.fingerprint {
            tracing::info!("resuming from {}", path.display());
            return Ok(earlier);
        }
        tracing::warn!(
            "{} is of other settings or inputs, so this starts afresh",
            path.display()
        );
    }
    Ok(ShardProgress::new(header.clone()))
}
