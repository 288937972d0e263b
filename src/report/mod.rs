//! Results, for a person to read.

mod check;
mod explain;
mod status;

pub(crate) use check::{findings, readings};
use comfy_table::{CellAlignment, Table, presets};
pub(crate) use explain::explain;
pub(crate) use status::{status_page, status_text};

use crate::analysis::Performance;
use crate::store::Summary;

type Figure = (&'static str, fn(&Performance) -> String);

const FIGURES: [Figure; 11] = [
    ("Final NAV", |of| money(of.final_nav)),
    ("Return a year", |of| percent(of.annual_return)),
    ("Volatility", |of| percent(of.annual_volatility)),
    ("Sharpe ratio", |of| ratio(of.sharpe)),
    ("Sortino ratio", |of| ratio(of.sortino)),
    ("Worst drawdown", |of| percent(of.max_drawdown)),
    ("Active return", |of| percent(of.active_return)),
    ("Active risk", |of| percent(of.active_risk)),
    ("Information ratio", |of| ratio(of.information_ratio)),
    ("Turnover a year", |of| percent(of.annual_turnover)),
    ("Costs a year", |of| percent(of.annual_cost)),
];

/// The figures of each portfolio side by side, then the events and warnings.
pub(crate) fn summary(summary: &Summary) -> String {
    let mut lines = Vec::new();
    if let Some(longest) = summary.portfolios.values().max_by_key(|portfolio| portfolio.days) {
        let Performance { first_day, last_day, days, .. } = longest;
        lines.push(format!(
            "{first_day} to {last_day}: {days} trading days, at {} a year",
            summary.periods_per_year
        ));
    }
    let header = std::iter::once(String::new()).chain(summary.portfolios.keys().cloned());
    let rows = FIGURES.map(|(name, figure)| {
        std::iter::once(name.into()).chain(summary.portfolios.values().map(figure)).collect()
    });
    lines.push(table(header.collect(), rows));
    lines.push(
        "Returns are net of costs. Active figures are against the cost-free equal-weight market.".into(),
    );
    if !summary.events.is_empty() {
        let counts: Vec<String> =
            summary.events.iter().map(|(kind, count)| format!("{kind} {count}")).collect();
        lines.push(format!("Events: {}", counts.join(", ")));
    }
    lines.extend(summary.warnings.iter().map(|warning| format!("Warning: {warning}")));
    lines.join("\n")
}

/// A table whose first column is names and whose others are figures.
pub(crate) fn table(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::UTF8_BORDERS_ONLY).set_header(header).add_rows(rows);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.to_string()
}

fn percent(fraction: f64) -> String {
    if fraction.is_finite() { format!("{:.2}%", 100.0 * fraction) } else { "n/a".into() }
}

fn ratio(value: f64) -> String {
    if value.is_finite() { format!("{value:.2}") } else { "n/a".into() }
}

fn money(amount: f64) -> String {
    format!("{}{}", if amount < 0.0 { "-" } else { "" }, indicatif::HumanCount(amount.abs().round() as u64))
}
