//! The report's sections on views and signals.

use std::collections::BTreeMap;
use std::path::Path;

use maud::{Markup, html};
use serde_json::Value;

use super::layout::{section, side_by_side, table};
use super::widgets::{TableBar, bar_table};
use crate::algebra::series::mean;
use crate::error::Result;
use crate::json::number;
use crate::report::figures::{money, percent, ratio, three_decimals};
use crate::report::summary::forecast_quality;
use crate::store::{StoredRow, read_table};

const FUSED: &str = "fused";
/// The sources that we compute. They are listed after the others, in this order.
const COMPUTED_SOURCES: [&str; 3] = [FUSED, "prior", "posterior"];
const SOURCES_HEADER: [&str; 7] = [
    "Source",
    "Views",
    "Mean, yearly",
    "Doubt, yearly",
    "Likeness to the fused",
    "Information coefficient",
    "Right sign",
];

/// Sums over all the views of one source.
#[derive(Default)]
struct SourceTotals {
    count: f64,
    means: f64,
    deviations: f64,
    /// Σ m f, Σ m² and Σ f², where m is the source's mean and f the fused one, over the views that
    /// have both.
    cross_products: f64,
    squares: f64,
    fused_squares: f64,
}

impl SourceTotals {
    fn add(&mut self, view: &StoredRow, fused_mean: Option<f64>) {
        let mean = view.number("mean");
        self.count += 1.0;
        self.means += mean;
        self.deviations += view.number("variance").sqrt();
        if let Some(fused) = fused_mean {
            self.cross_products += mean * fused;
            self.squares += mean * mean;
            self.fused_squares += fused * fused;
        }
    }

    /// The cosine similarity of the source's views and the fused ones: Σ m f / √(Σ m² Σ f²).
    fn cosine_with_fused(&self) -> f64 {
        self.cross_products / (self.squares * self.fused_squares).sqrt()
    }
}

/// For each portfolio, a table that compares the sources of its views.
pub(super) fn sources(folder: &Path, summary: &Value) -> Result<Markup> {
    let content = html! {
        @for (portfolio, totals) in &read_view_totals(folder)? {
            h3 { (portfolio) }
            (sources_table(portfolio, totals, summary))
        }
    };
    let lead = "Doubt is the mean standard deviation that a source gave its own views. \
                Likeness is the cosine of its views and the fused ones: 1 if they agree throughout.";
    Ok(section("Views", lead, content))
}

/// By portfolio, and then by source.
type ViewTotals = BTreeMap<String, BTreeMap<String, SourceTotals>>;

/// The views are totalled a day at a time, since each is compared with that day's fused view.
fn read_view_totals(folder: &Path) -> Result<ViewTotals> {
    let mut totals = ViewTotals::new();
    let mut day: Vec<StoredRow> = Vec::new();
    read_table(folder, "views", None, |row| {
        if day.last().is_some_and(|last| last.date() != row.date()) {
            add_day(&mut totals, &std::mem::take(&mut day));
        }
        day.push(row);
    })?;
    add_day(&mut totals, &day);
    Ok(totals)
}

fn add_day(totals: &mut ViewTotals, day: &[StoredRow]) {
    let key = ["portfolio", "source", "name"];
    let views = BTreeMap::from_iter(day.iter().map(|row| (key.map(|part| row.text(part)), row)));
    for (&[portfolio, source, name], view) in &views {
        let fused = views.get(&[portfolio, FUSED, name]);
        let by_source = totals.entry(portfolio.into()).or_default();
        let of_source = by_source.entry(source.into()).or_default();
        of_source.add(view, fused.map(|fused| fused.number("mean")));
    }
}

fn sources_table(
    portfolio: &str,
    totals: &BTreeMap<String, SourceTotals>,
    summary: &Value,
) -> Markup {
    let periods_per_year = number(&summary["periods_per_year"]);
    let mut sources: Vec<_> = totals.iter().collect();
    sources.sort_by_key(|&(source, _)| COMPUTED_SOURCES.iter().position(|name| name == source));
    let rows = sources.into_iter().map(|(source, totals)| {
        let score = forecast_quality(summary, portfolio, source);
        [
            source.clone(),
            money(totals.count),
            percent(totals.means / totals.count * periods_per_year),
            percent(totals.deviations / totals.count * periods_per_year),
            ratio(totals.cosine_with_fused()),
            three_decimals(number(&score["information_coefficient"])),
            percent(number(&score["hit_ratio"])),
        ]
    });
    table(SOURCES_HEADER, rows)
}

/// For each portfolio, the mean return of the stocks in each quantile of its signal.
pub(super) fn quantiles(folder: &Path, summary: &Value) -> Result<Markup> {
    let mut by_portfolio = BTreeMap::<String, BTreeMap<u32, Vec<f64>>>::new();
    read_table(folder, "quantiles", None, |row| {
        let portfolio = row.text("portfolio").to_owned();
        let quantile = row.number("quantile") as u32;
        let by_quantile = by_portfolio.entry(portfolio).or_default();
        let returns = by_quantile.entry(quantile).or_default();
        returns.push(row.number("return"));
    })?;
    if by_portfolio.is_empty() {
        return Ok(html! {});
    }
    let periods_per_year = number(&summary["periods_per_year"]);
    let mut tables = Vec::new();
    for (portfolio, by_quantile) in &by_portfolio {
        let mut bars = Vec::new();
        for (quantile, returns) in by_quantile.iter().rev() {
            let yearly_return = mean(returns) * periods_per_year;
            bars.push(TableBar::level(&quantile.to_string(), yearly_return));
        }
        tables.push(html! {
            h3 { (portfolio) }
            (bar_table("Quantile", "A year", &bars))
        });
    }
    let title = "Returns by quantile of the signal";
    let lead = "From close to close, at equal weights and before costs. The highest is the one \
                that is bought, and a sound signal falls steadily from there.";
    Ok(section(title, lead, side_by_side(tables)))
}
