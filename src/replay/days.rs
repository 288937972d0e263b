//! Takes a replay's days through the engine.

use tokio_stream::{Stream, StreamExt};

use crate::engine::{Engine, MarketAhead, PreparedDay, Record};
use crate::error::Result;
use crate::market::Day;
use crate::store::Ledger;

/// The market runs ahead by days that have about so many bars together. More would not stay in the cache.
const BARS_PER_BATCH: usize = 8000;
const MOST_DAYS_PER_BATCH: usize = 16;

/// With a `ledger`, each day has the instructions that the daemon booked.
pub(super) async fn book_days(
    engine: &mut Engine,
    mut days: impl Stream<Item = Result<Day>> + Unpin,
    ledger: Option<&Ledger>,
    mut take_record: impl FnMut(&Engine, Record) -> Result<()> + Send,
) -> Result<()> {
    let may_run_ahead = ledger.is_none() && rayon::current_num_threads() > 1;
    while let Some(mut day) = days.try_next().await? {
        if let Some(ledger) = ledger
            && let Some(booked) = ledger.input(day.date)?
        {
            day.follow_booked(booked);
        }
        let record = engine.step(&day)?;
        take_record(engine, record)?;
        if may_run_ahead && let Some(ahead) = engine.market_ahead() {
            return book_with_market_ahead(engine, ahead, days, take_record).await;
        }
    }
    Ok(())
}

/// One core prepares a batch of days, while another takes the portfolios through the batch before.
async fn book_with_market_ahead(
    engine: &mut Engine,
    mut ahead: MarketAhead,
    mut days: impl Stream<Item = Result<Day>> + Unpin,
    mut take_record: impl FnMut(&Engine, Record) -> Result<()> + Send,
) -> Result<()> {
    let mut prepared: Vec<Result<PreparedDay>> = Vec::new();
    loop {
        let batch = next_batch(&mut days).await;
        if batch.is_empty() && prepared.is_empty() {
            return Ok(());
        }
        let prepare = || batch.into_iter().map(|day| ahead.prepare(day?)).collect();
        let trade = || {
            prepared.into_iter().try_for_each(|day| {
                let record = engine.finish_day(day?)?;
                take_record(engine, record)
            })
        };
        let (next, outcome) = rayon::join(prepare, trade);
        outcome?;
        prepared = next;
    }
}

async fn next_batch(days: &mut (impl Stream<Item = Result<Day>> + Unpin)) -> Vec<Result<Day>> {
    let mut batch = Vec::new();
    let mut bar_count = 0;
    while bar_count < BARS_PER_BATCH
        && batch.len() < MOST_DAYS_PER_BATCH
        && let Some(day) = days.next().await
    {
        bar_count += day.as_ref().map_or(0, |day| day.bars.len());
        batch.push(day);
    }
    batch
}
