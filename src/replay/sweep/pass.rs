//! One pass over the bars, which steps the engines of a few groups of trials in parallel.

use std::path::Path;
use std::time::Instant;

use jiff::civil::Date;
use rayon::prelude::*;
use tokio_stream::StreamExt;

use super::plan::{SweepPlan, TrialGroup};
use super::progress::{
    BacktestOutcome, PassCheckpoint, REAL_RUN, ReferenceReturns, ShardProgress, TrackRecord,
    TrackRecords,
};
use crate::analysis::{Close, Performance, risk_warnings};
use crate::engine::tables::Table;
use crate::engine::{Engine, Record, State};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::feed::{self, WhatIf};
use crate::market::Day;
use crate::replay::{Progress, require_no_failure};
use crate::store::{Shard, save_problems};

/// The name under which the events of no portfolio are counted.
const MARKET: &str = "";
/// The events that the column `fallback_days` counts.
const FALLBACKS: [Kind; 4] = [
    Kind::SolverFallback,
    Kind::LimitsSoftened,
    Kind::SolveFailed,
    Kind::Held,
];

/// Adds the groups' outcomes to `progress`, going on from its checkpoint if it has one.
pub(super) async fn run(
    plan: &SweepPlan,
    groups: &[TrialGroup],
    progress: &mut ShardProgress,
    shard: Shard,
    out: &Path,
) -> Result<()> {
    let resumed = progress.checkpoint.take().unwrap_or_default();
    let mut stored = resumed.groups.into_iter();
    let start = |group| GroupEngine::new(plan, group, stored.next().unwrap_or_default());
    let mut engines = Vec::from_iter(groups.iter().map(start));

    let history = plan.settings.history()?;
    let bar = Progress::new(history.dates.len(), &plan.settings);
    let checkpoint_seconds = plan.settings.values.sweep.checkpoint_seconds;
    let mut last_saved = Instant::now();
    let mut days = feed::stream_days(history, plan.settings.extras_of_backtest()?);
    while let Some(day) = days.try_next().await? {
        let is_booked = Some(day.date) <= resumed.last_booked;
        step_all(&mut engines, &day, is_booked, out)?;
        if !is_booked && last_saved.elapsed().as_secs_f64() >= checkpoint_seconds {
            progress.checkpoint = Some(checkpoint(&engines, day.date));
            shard.save(out, progress)?;
            progress.checkpoint = None;
            last_saved = Instant::now();
        }
        bar.add_day()?;
    }

    for engine in engines {
        engine.finish(plan, progress)?;
    }
    Ok(())
}

/// Of several errors, the first group's is given, whichever thread met its error first.
fn step_all(engines: &mut [GroupEngine], day: &Day, is_booked: bool, out: &Path) -> Result<()> {
    let results: Vec<Result<()>> = engines
        .par_iter_mut()
        .map(|engine| engine.step(day, is_booked, out))
        .collect();
    results.into_iter().collect()
}

fn checkpoint(engines: &[GroupEngine], date: Date) -> PassCheckpoint {
    let groups = engines
        .iter()
        .map(|group| (group.engine.state().clone(), group.track_records.clone()))
        .collect();
    PassCheckpoint {
        last_booked: Some(date),
        groups,
    }
}

/// The engine of one group of trials, and what it has recorded of each.
struct GroupEngine<'a> {
    group: &'a TrialGroup,
    engine: Engine,
    what_if: Option<WhatIf>,
    track_records: TrackRecords,
}

impl<'a> GroupEngine<'a> {
    fn new(
        plan: &SweepPlan,
        group: &'a TrialGroup,
        (state, track_records): (State, TrackRecords),
    ) -> Self {
        let what_if = plan.what_if(group.run);
        let spread_factor = what_if
            .as_ref()
            .map_or(1.0, |what_if| what_if.spread_factor);
        let mut engine = Engine::new(plan.engine_config(group, spread_factor), state);
        engine.functions = plan.settings.policy_functions();
        Self {
            group,
            engine,
            what_if,
            track_records,
        }
    }

    fn step(&mut self, day: &Day, is_booked: bool, out: &Path) -> Result<()> {
        // A what-if is not in the checkpoint, so it makes its draws for the booked days again.
        let changed = self.what_if.as_mut().map(|what_if| what_if.perturb(day));
        if is_booked {
            return Ok(());
        }
        let record = self.engine.step(changed.as_ref().unwrap_or(day))?;
        require_no_failure(&self.engine, &record)?;
        self.add_rows(&record);
        self.count_events(&record);
        save_problems(out, &record)
    }

    fn add_rows(&mut self, record: &Record) {
        for row in &record.rows.daily {
            let close = row.with_cells(|cells| Close::read(|name| Table::Daily.cell(cells, name)));
            self.track_record(&row.portfolio).closes.push(close);
        }
        for row in &record.rows.scores {
            row.with_cells(|cells| {
                let cell = |name: &str| Table::Scores.cell(cells, name);
                self.track_record(cell("portfolio").text())
                    .risk_scores
                    .add(cell);
            });
        }
    }

    fn count_events(&mut self, record: &Record) {
        let events = &record.rows.events;
        for alike in events.chunk_by(|a, b| a.kind == b.kind && a.portfolio == b.portfolio) {
            let kind = alike[0].kind;
            // Which models are fitted depends on the other trials, so their events are no trial's.
            if kind == Kind::LeftOut.name() || kind == Kind::FitFailed.name() {
                continue;
            }
            let name = alike[0].portfolio.as_deref().unwrap_or(MARKET);
            let track = self.track_record(name);
            *track.events.entry(kind.into()).or_default() += alike.len() as u64;
            track
                .event_days
                .entry(kind.into())
                .or_default()
                .add(record.date);
            if FALLBACKS.iter().any(|fallback| fallback.name() == kind) {
                track.fallback_days.add(record.date);
            }
        }
    }

    fn track_record(&mut self, name: &str) -> &mut TrackRecord {
        self.track_records.entry(name.into()).or_default()
    }

    /// Adds the outcome of each of the group's trials to `progress`.
    fn finish(mut self, plan: &SweepPlan, progress: &mut ShardProgress) -> Result<()> {
        self.engine.require_started()?;
        let run = self.group.run;
        let scenario = plan.scenario_name(run);
        if let Some(name) = &scenario
            && let Some(symbol) = self.what_if.as_ref().and_then(WhatIf::unseen_symbol)
        {
            return Err(Error::input(format!(
                "sweep.what_if.scenarios.{name}.returns names {symbol}, which has no bar on those days; correct it"
            )));
        }
        let market = self.track_records.remove(MARKET).unwrap_or_default();
        for &trial in &self.group.trials {
            let name = plan.portfolio_name(trial, run);
            let mut track = self.track_records.remove(&name).unwrap_or_default();
            if let Some(fault) = plan.known_rates[trial].fault(&name, &track.closes) {
                return Err(Error::input(fault));
            }
            track.events.extend(market.events.clone());
            track.event_days.extend(market.event_days.clone());
            Close::defer_opening_costs(&mut track.closes);
            let periods_per_year = plan.header.periods_per_year;
            let figures = Performance::of(&track.closes, periods_per_year, plan.factors.as_ref())
                .map(|performance| performance.figures())
                .unwrap_or_default();
            // Only the real run's returns are kept, and the first close has none.
            let kept = match track.closes.as_slice() {
                [_, later @ ..] if run == REAL_RUN => later,
                _ => &[],
            };
            // A ruined trial ends early, so the days are those of the longest.
            if kept.len() > progress.days.len() {
                progress.days = kept.iter().map(reference_returns).collect();
            }
            progress.outcomes.push(BacktestOutcome {
                trial,
                run,
                scenario: scenario.clone(),
                figures,
                events: track.events,
                event_days: track.event_days,
                fallback_days: track.fallback_days.days,
                risk_warnings: risk_warnings(&track.risk_scores.finish(periods_per_year)),
                returns: kept.iter().map(|close| close.net_return).collect(),
            });
        }
        Ok(())
    }
}

fn reference_returns(close: &Close) -> ReferenceReturns {
    ReferenceReturns {
        date: close.date,
        benchmark: close.benchmark_return,
        cash: close.cash_return,
    }
}
