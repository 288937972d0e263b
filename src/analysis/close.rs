//! One portfolio's day, as the statistics see it.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::engine::tables::Cell;

/// The columns of a `daily` row that the statistics use.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Close {
    pub date: Date,
    pub nav: f64,
    /// All of NAV that is not in positions: the cash, and the dividends receivable.
    pub cash: f64,
    pub net_return: f64,
    pub benchmark_return: f64,
    pub cash_return: f64,
    pub turnover: f64,
    pub leverage: f64,
    /// Spread, impact, commission, tax and holding.
    pub(super) costs: [f64; 5],
    pub(super) slippage: f64,
    pub(super) untradable_gain: f64,
    pub(super) hit_ratio: f64,
    #[serde(default)]
    pub(super) own_benchmark_return: Option<f64>,
    #[serde(default)]
    pub(super) dividends: f64,
}

impl Close {
    /// From a row's cells, by the name of their column.
    pub fn read<'a>(cell: impl Fn(&str) -> Cell<'a>) -> Self {
        let number = |name| cell(name).number();
        let receivable = match cell("dividends_receivable") {
            Cell::Number(amount) => amount,
            _ => 0.0,
        };
        Self {
            date: cell("date").date(),
            nav: number("nav"),
            cash: number("cash") + receivable,
            net_return: number("return"),
            benchmark_return: number("benchmark_return"),
            cash_return: number("cash_return"),
            turnover: number("turnover"),
            leverage: number("leverage"),
            costs: [
                "cost_spread",
                "cost_impact",
                "cost_commission",
                "cost_tax",
                "cost_holding",
            ]
            .map(number),
            slippage: number("slippage"),
            untradable_gain: number("untradable_gain"),
            hit_ratio: number("hit_ratio"),
            own_benchmark_return: Some(number("own_benchmark_return"))
                .filter(|value| !value.is_nan()),
            dividends: number("dividends"),
        }
    }

    /// Figures leave out the first row, so the costs of `ideal` fills at the first close are
    /// moved to the second day, where other fills have them.
    pub fn defer_opening_costs(closes: &mut [Self]) {
        let [first, second, ..] = closes else {
            return;
        };
        if first.turnover == 0.0 {
            return;
        }
        let growth = 1.0 + std::mem::take(&mut first.net_return);
        second.net_return = growth * (1.0 + second.net_return) - 1.0;
        for (later, cost) in second.costs.iter_mut().zip(&mut first.costs) {
            *later += std::mem::take(cost);
        }
        first.nav /= growth;
        first.leverage *= growth;
        first.cash += first.nav - first.nav * growth;
    }

    /// The same day for the cost-free benchmark.
    pub fn of_benchmark(&self) -> Self {
        Self {
            date: self.date,
            nav: f64::NAN,
            net_return: self.benchmark_return,
            benchmark_return: self.benchmark_return,
            cash_return: self.cash_return,
            leverage: 1.0,
            hit_ratio: f64::NAN,
            ..Self::default()
        }
    }

    pub(super) fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }

    pub(super) fn active(&self) -> f64 {
        self.net_return - self.benchmark_return
    }

    pub(super) fn excess(&self) -> f64 {
        self.net_return - self.cash_return
    }
}
