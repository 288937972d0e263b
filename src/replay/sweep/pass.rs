//! One pass over the bars, for a few groups of trials.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use jiff::civil::Date;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tokio_stream::StreamExt;

use super::plan::{Group, Plan};
use super::{Outcome, Progress};
use crate::analysis::{Close, Performance};
use crate::engine::tables::Table;
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::event::Kind;
use crate::feed::{self, WhatIf};
use crate::market::Day;
use crate::store::{Shard, save_problems};

/// A pass as it stood after one day.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    date: Option<Date>,
    lanes: Vec<(State, Tracks)>,
}

/// By portfolio, its closes and its count of each kind of event. The market's have the empty name.
type Tracks = BTreeMap<String, (Vec<Close>, BTreeMap<String, u64>)>;

struct Lane {
    engine: Engine,
    what_if: Option<WhatIf>,
    tracks: Tracks,
}

impl Lane {
    fn step(&mut self, day: &Day, is_booked: bool, out: &Path) -> Result<()> {
        let changed = self.what_if.as_mut().map(|what_if| what_if.change(day));
        if is_booked {
            return Ok(());
        }
        let record = self.engine.step(changed.as_ref().unwrap_or(day))?;
        for row in &record.rows.daily {
            let close = row.with_cells(|cells| Close::read(|name| Table::Daily.cell(cells, name)));
            self.tracks
                .entry(row.portfolio.to_string())
                .or_default()
                .0
                .push(close);
        }
        // Which models are fitted depends on the other trials, so their events are no trial's.
        let of_models = [Kind::LeftOut, Kind::FitFailed].map(Kind::name);
        for same in record
            .rows
            .events
            .chunk_by(|a, b| (a.kind, &a.portfolio) == (b.kind, &b.portfolio))
        {
            if !of_models.contains(&same[0].kind) {
                let (_, counts) = self
                    .tracks
                    .entry(same[0].portfolio.as_deref().unwrap_or("").into())
                    .or_default();
                *counts.entry(same[0].kind.into()).or_default() += same.len() as u64;
            }
        }
        save_problems(out, &record)
    }
}

/// Adds the groups' outcomes to `progress`, going on from its checkpoint if it has one.
pub(super) async fn run(
    plan: &Plan,
    groups: &[Group],
    progress: &mut Progress,
    shard: Shard,
    out: &Path,
) -> Result<()> {
    let Checkpoint {
        date: booked,
        lanes: stored,
    } = progress.checkpoint.take().unwrap_or_default();
    let mut stored = stored.into_iter();
    let lane = |group| {
        let ((config, what_if), (state, tracks)) =
            (plan.config(group), stored.next().unwrap_or_default());
        Lane {
            engine: Engine::new(config, state),
            what_if,
            tracks,
        }
    };
    let mut lanes: Vec<Lane> = groups.iter().map(lane).collect();
    let history = plan.settings.history()?;
    let (bar, mut saved) = (
        super::super::progress_bar(history.dates.len()),
        Instant::now(),
    );
    let mut days = feed::stream(history, plan.settings.extras()?);
    while let Some(day) = days.try_next().await? {
        let is_booked = Some(day.date) <= booked;
        let stepped: Vec<Result<()>> = lanes
            .par_iter_mut()
            .map(|lane| lane.step(&day, is_booked, out))
            .collect();
        stepped.into_iter().collect::<Result<()>>()?;
        if !is_booked
            && saved.elapsed().as_secs_f64() >= plan.settings.values.sweep.checkpoint_seconds
        {
            let lanes = lanes
                .iter()
                .map(|lane| (lane.engine.state().clone(), lane.tracks.clone()))
                .collect();
            progress.checkpoint = Some(Checkpoint {
                date: Some(day.date),
                lanes,
            });
            shard.save(out, progress)?;
            (progress.checkpoint, saved) = (None, Instant::now());
        }
        bar.inc(1);
    }
    for (Group { run, trials }, mut lane) in groups.iter().zip(lanes) {
        lane.engine.require_started()?;
        let (_, of_market) = lane.tracks.remove("").unwrap_or_default();
        for &trial in trials {
            let (closes, mut events) = lane
                .tracks
                .remove(&plan.name(trial, *run))
                .unwrap_or_default();
            events.extend(of_market.clone());
            let performance =
                Performance::of(&closes, plan.header.periods_per_year, plan.factors.as_ref());
            let real = closes.get(1..).filter(|_| *run == 0).unwrap_or_default();
            if real.len() > progress.days.len() {
                progress.days = real
                    .iter()
                    .map(|close| (close.date, close.benchmark_return, close.cash_return))
                    .collect();
            }
            let figures = performance
                .map(|performance| performance.figures())
                .unwrap_or_default();
            let returns = real.iter().map(|close| close.net_return).collect();
            progress.outcomes.push(Outcome {
                trial,
                run: *run,
                figures,
                events,
                returns,
            });
        }
    }
    Ok(())
}
