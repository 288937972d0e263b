//! The performance figures of `summary.json`, and how numbers are written.

use itertools::chain;
use serde_json::Value;

use crate::json::number;

/// What is written for a number that is not finite.
const UNDEFINED: &str = "n/a";

pub(super) type NumberFormat = fn(f64) -> String;

#[derive(Clone, Copy)]
pub(super) struct SummaryFigure {
    /// Its key in `summary.json`, which is also its column in `trials.parquet`.
    pub key: &'static str,
    pub label: &'static str,
    pub format: NumberFormat,
}

impl SummaryFigure {
    /// This figure of one portfolio's `performance`, as text.
    pub fn text_in(&self, performance: &Value) -> String {
        (self.format)(number(&performance[self.key]))
    }
}

pub(super) const fn figure(
    key: &'static str,
    label: &'static str,
    format: NumberFormat,
) -> SummaryFigure {
    SummaryFigure { key, label, format }
}

/// Each group has its title.
pub(super) const FIGURE_GROUPS: [(&str, &[SummaryFigure]); 5] = [
    (
        "Return",
        &[
            figure("final_nav", "Final NAV", money),
            figure("annual_geometric_return", "Compound return a year", percent),
            figure("annual_return", "Mean return a year", percent),
            figure("gross_return", "Return before costs", percent),
            figure("excess_return", "Return over cash", percent),
            figure("positive_days", "Days with a gain", percent),
        ],
    ),
    (
        "Risk",
        &[
            figure("annual_volatility", "Volatility", percent),
            figure("semi_deviation", "Semi-deviation", percent),
            figure("max_drawdown", "Worst drawdown", percent),
            figure("var_95", "Daily VaR, 95%", percent),
            figure("cvar_95", "Daily CVaR, 95%", percent),
        ],
    ),
    (
        "Return for risk",
        &[
            figure("sharpe", "Sharpe ratio", ratio),
            figure("gross_sharpe", "Sharpe ratio before costs", ratio),
            figure("sortino", "Sortino ratio", ratio),
            figure("mar", "MAR ratio", ratio),
            figure("treynor", "Treynor ratio", percent),
        ],
    ),
    (
        "Against the market",
        &[
            figure("active_return", "Active return", percent),
            figure("active_risk", "Active risk", percent),
            figure("information_ratio", "Information ratio", ratio),
            figure("alpha", "Alpha", percent),
            figure("beta", "Beta", ratio),
            figure("hit_ratio", "Days ahead of it", percent),
        ],
    ),
    (
        "Trading",
        &[
            figure("annual_turnover", "Turnover a year", percent),
            figure("annual_cost", "Costs a year", percent),
            figure("mean_leverage", "Mean gross exposure", percent),
            figure(
                "position_hit_ratio",
                "Positions that gained, day by day",
                percent,
            ),
        ],
    ),
];

/// The figures with these keys, in that order.
pub(super) fn figures_with_keys(keys: &[&str]) -> Vec<SummaryFigure> {
    keys.iter().filter_map(|key| figure_with_key(key)).collect()
}

/// A row for each figure: its label, and then its value in each of `performances`.
pub(super) fn figure_rows(keys: &[&str], performances: &[&Value]) -> Vec<Vec<String>> {
    let row = |figure: &SummaryFigure| {
        let values = performances.iter().map(|each| figure.text_in(each));
        chain([figure.label.to_owned()], values).collect()
    };
    figures_with_keys(keys).iter().map(row).collect()
}

fn figure_with_key(key: &str) -> Option<SummaryFigure> {
    let mut all = FIGURE_GROUPS.iter().flat_map(|&(_, figures)| figures);
    all.find(|figure| figure.key == key).copied()
}

/// Writes `value` with so many `decimals`, and then `unit`. What rounds to zero has no sign.
pub(super) fn rounded(value: f64, decimals: usize, unit: &str) -> String {
    if !value.is_finite() {
        return UNDEFINED.into();
    }
    let digits = format!("{:.decimals$}", value.abs());
    let is_zero = digits.chars().all(|digit| matches!(digit, '0' | '.'));
    let sign = if value < 0.0 && !is_zero { "-" } else { "" };
    format!("{sign}{digits}{unit}")
}

/// As in 12.34%.
pub(super) fn percent(fraction: f64) -> String {
    rounded(100.0 * fraction, 2, "%")
}

/// As in 12.3%.
pub(super) fn short_percent(fraction: f64) -> String {
    rounded(100.0 * fraction, 1, "%")
}

/// As in 1.23.
pub(super) fn ratio(value: f64) -> String {
    rounded(value, 2, "")
}

/// As in 1.234.
pub(super) fn three_decimals(value: f64) -> String {
    rounded(value, 3, "")
}

/// As in 1,234: an amount of money, or a count.
pub(super) fn money(amount: f64) -> String {
    if !amount.is_finite() {
        return UNDEFINED.into();
    }
    let sign = if amount < 0.0 { "-" } else { "" };
    let digits = indicatif::HumanCount(amount.abs().round() as u64);
    format!("{sign}{digits}")
}
