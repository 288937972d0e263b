//! A close of the benchmark that comes after its day was booked.
//!
//! The day was booked with no return of the benchmark, and a later day with too much. Booked rows never
//! change, so the ledger keeps the right returns beside them, and gives those to whoever reads results.

use std::collections::BTreeSet;

use jiff::ToSpan;
use jiff::civil::Date;

use crate::daemon::bookkeeper::Bookkeeper;
use crate::engine::tables::Table;
use crate::error::Result;
use crate::event::Kind;
use crate::feed::DatedInputs;
use crate::market::{BenchmarkSource, CLOSE_ROW};
use crate::store::RESTATED_BENCHMARK_RETURNS;

/// A missing close is looked for during this many calendar days.
const AWAITED_DAYS: i64 = 60;

/// Restates each recent day that lacked its close, and the day after it, up to `today`, which is about to
/// be booked.
pub(super) fn restate_benchmark_returns(
    inputs: &DatedInputs,
    today: Date,
    bookkeeper: &mut Bookkeeper,
) -> Result<()> {
    let ledger = bookkeeper.ledger();
    let stored = ledger.restated_benchmark_returns()?;
    let mut returns = stored.clone();
    // Any from today on are of days that have been taken back.
    returns.retain(|date, _| *date < today);

    if let Some(source @ BenchmarkSource::Closes(_)) = &bookkeeper.config().benchmark
        && let Some(closes) = source
            .table()
            .and_then(|id| inputs.point_in_time_tables.get(&id))
    {
        let close_on = |date: Date| {
            let (_, table) = closes.range(..=Some(date)).next_back()?;
            table.value("", &CLOSE_ROW.into())
        };
        let since = today.saturating_sub(AWAITED_DAYS.days());
        let mut lacking = BTreeSet::new();
        for kind in [Kind::BenchmarkMissing, Kind::BenchmarkLost] {
            lacking.extend(ledger.dates_of_events(kind, since)?);
        }
        let mut date = today;
        while lacking.first().is_some_and(|first| *first <= date)
            && let Some(previous) =
                ledger.last_date_in(Table::Daily, date.saturating_sub(1.day()))?
        {
            if (lacking.contains(&date) || lacking.contains(&previous))
                && let Some((close, previous_close)) = close_on(date).zip(close_on(previous))
            {
                returns.insert(date, close / previous_close - 1.0);
            }
            date = previous;
        }
    }
    if returns != stored {
        bookkeeper.save_document(RESTATED_BENCHMARK_RETURNS, &returns)?;
    }
    Ok(())
}
