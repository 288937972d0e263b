//! Statistics of finished records, and of the bars.

mod cost_fit;
mod inspection;
mod series;

use jiff::civil::Date;
use serde::Serialize;

pub(crate) use cost_fit::{CostFit, CostSums};
pub(crate) use inspection::{Findings, Inspection};
use series::{max_drawdown, mean, quantile, standard_deviation};

/// The columns of a `daily` row that the statistics use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Close {
    pub date: Date,
    pub nav: f64,
    pub net_return: f64,
    pub benchmark_return: f64,
    pub cash_return: f64,
    pub turnover: f64,
    pub cost: f64,
}

/// One portfolio's results. Losses are negative; a figure that is undefined is NaN, or null in JSON.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Performance {
    pub first_day: Date,
    pub last_day: Date,
    pub days: usize,
    pub final_nav: f64,
    pub ruined: bool,
    pub annual_return: f64,
    pub annual_geometric_return: f64,
    pub annual_volatility: f64,
    pub sharpe: f64,
    pub sortino: f64,
    pub max_drawdown: f64,
    pub var_95: f64,
    pub cvar_95: f64,
    pub active_return: f64,
    pub active_risk: f64,
    pub information_ratio: f64,
    pub annual_turnover: f64,
    pub annual_cost: f64,
}

impl Performance {
    /// Returns leave out the first row. Turnover and costs also leave out the first day with fills,
    /// which invests the cash. `None` if there are no rows.
    pub fn of(closes: &[Close], periods_per_year: f64) -> Option<Self> {
        let (first, rest) = closes.split_first()?;
        let last = closes.last()?;
        let column = |value: fn(&Close) -> f64| rest.iter().map(value).collect::<Vec<_>>();
        let returns = column(|close| close.net_return);
        let excess = column(|close| close.net_return - close.cash_return);
        let active = column(|close| close.net_return - close.benchmark_return);
        let squared_losses: Vec<f64> =
            excess.iter().map(|excess| excess.min(0.0) * excess.min(0.0)).collect();
        let var_95 = quantile(&returns, 0.05);
        let tail: Vec<f64> = returns.iter().copied().filter(|&value| value <= var_95).collect();

        let invested_on = closes.iter().find(|close| close.turnover > 0.0).map(|close| close.date);
        let running = closes.windows(2).filter(|pair| Some(pair[1].date) != invested_on);
        let (turnovers, costs): (Vec<f64>, Vec<f64>) =
            running.map(|pair| (pair[1].turnover, pair[1].cost / pair[0].nav)).unzip();

        let growth: f64 = returns.iter().map(|value| (1.0 + value).max(0.0)).product();
        let years = rest.len() as f64 / periods_per_year;
        let root = periods_per_year.sqrt();
        Some(Self {
            first_day: first.date,
            last_day: last.date,
            days: closes.len(),
            final_nav: last.nav,
            ruined: last.nav <= 0.0,
            annual_return: mean(&returns) * periods_per_year,
            annual_geometric_return: if years > 0.0 {
                libm::pow(growth, 1.0 / years) - 1.0
            } else {
                f64::NAN
            },
            annual_volatility: standard_deviation(&returns) * root,
            sharpe: mean(&excess) / standard_deviation(&excess) * root,
            sortino: mean(&excess) / mean(&squared_losses).sqrt() * root,
            max_drawdown: max_drawdown(&returns),
            var_95,
            cvar_95: mean(&tail),
            active_return: mean(&active) * periods_per_year,
            active_risk: standard_deviation(&active) * root,
            information_ratio: mean(&active) / standard_deviation(&active) * root,
            annual_turnover: mean(&turnovers) * periods_per_year,
            annual_cost: mean(&costs) * periods_per_year,
        })
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn statistics_match_a_hand_calculation() {
        // After the first row the returns are −0.009, 0.001 and 0.011: mean 0.001, deviation 0.01.
        let rows = [(0.5, 0.0, 0.0), (-0.009, 1.0, 9.0), (0.001, 0.1, 1.0), (0.011, 0.3, 2.0)];
        let close = |(day, (net_return, turnover, cost))| Close {
            date: date(2020, 1, day),
            nav: 100.0,
            net_return,
            benchmark_return: 0.001,
            cash_return: 0.0,
            turnover,
            cost,
        };
        let found = Performance::of(&(1..).zip(rows).map(close).collect::<Vec<_>>(), 252.0).unwrap();
        let expected = [
            (found.annual_return, 0.252),
            (found.sharpe, 1.587_450_786_6),
            (found.sortino, 0.001 / (0.000_081_f64 / 3.0).sqrt() * 252.0_f64.sqrt()),
            (found.max_drawdown, -0.009),
            (found.var_95, -0.008),
            (found.cvar_95, -0.009),
            (found.active_return, 0.0),
            (found.annual_turnover, 0.2 * 252.0),
            (found.annual_cost, 0.015 * 252.0),
        ];
        for (found, expected) in expected {
            assert!((found - expected).abs() < 1e-9, "{found} is not {expected}");
        }
    }
}
