//! Each portfolio's booked days, as far as the desk page draws on them.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::engine::tables::Table;
use crate::error::Result;
use crate::store::Ledger;

/// The source, in the table of scores, of the forecasts of a portfolio's own variance.
const HOLDINGS_SOURCE: &str = "holdings";

/// One portfolio's days, oldest first. There is at least one.
pub(super) type History = Vec<BookedDay>;

pub(super) struct BookedDay {
    pub date: Date,
    pub portfolio_return: f64,
    pub market_return: f64,
    pub expected_costs: f64,
    /// What the fills cost, without slippage and without the fees for holding.
    pub trading_costs: f64,
    pub slippage: f64,
    /// The variance of the day's return, as it was predicted on the day before.
    pub predicted_variance: Option<f64>,
}

pub(super) fn read(ledger: &Ledger, last_day: Date) -> Result<BTreeMap<String, History>> {
    let mut histories = BTreeMap::<String, History>::new();
    ledger.visit_results(Table::Daily, |cells| {
        let cell = |column| Table::Daily.cell(cells, column);
        let day = BookedDay {
            date: cell("date").date(),
            portfolio_return: cell("return").number(),
            market_return: cell("benchmark_return").number(),
            expected_costs: cell("cost_expected").number(),
            trading_costs: cell("cost_total").number() - cell("cost_holding").number(),
            slippage: cell("slippage").number(),
            predicted_variance: None,
        };
        if day.date <= last_day {
            let portfolio = cell("portfolio").text().into();
            histories.entry(portfolio).or_default().push(day);
        }
        Ok(())
    })?;
    ledger.visit_all(Table::Scores, |cells| {
        let cell = |column| Table::Scores.cell(cells, column);
        if cell("source").text() == HOLDINGS_SOURCE
            && let Some(history) = histories.get_mut(cell("portfolio").text())
            && let Ok(index) = history.binary_search_by_key(&cell("date").date(), |day| day.date)
        {
            history[index].predicted_variance = Some(cell("predicted_variance").number());
        }
        Ok(())
    })?;
    Ok(histories)
}
