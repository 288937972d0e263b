//! The report's sections on views and signals.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, html};
use serde_json::Value;

use super::layout::{section, side_by_side, table};
use super::widgets::{TableBar, bar_table};
use crate::algebra::series::mean;
use crate::error::Result;
use crate::report::figures::{money, percent, ratio, three_decimals};
use crate::report::json::{items, number};
use crate::store::read_table;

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

/// A row of `views.parquet`.
struct StoredView {
    mean: f64,
    variance: f64,
}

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
    fn add(&mut self, view: &StoredView, fused: Option<&StoredView>) {
        self.count += 1.0;
        self.means += view.mean;
        self.deviations += view.variance.sqrt();
        if let Some(fused) = fused {
            self.cross_products += view.mean * fused.mean;
            self.squares += view.mean * view.mean;
            self.fused_squares += fused.mean * fused.mean;
        }
    }

    /// The cosine similarity of the source's views and the fused ones: Σ m f / √(Σ m² Σ f²).
    fn cosine_with_fused(&self) -> f64 {
        self.cross_products / (self.squares * self.fused_squares).sqrt()
    }
}

/// One portfolio's views. They are totalled a day at a time, since each is compared with that day's
/// fused view.
#[derive(Default)]
struct PortfolioViewTotals {
    date: Option<Date>,
    /// The views of that date, by source and then by name.
    pending: BTreeMap<String, BTreeMap<String, StoredView>>,
    by_source: BTreeMap<String, SourceTotals>,
}

impl PortfolioViewTotals {
    fn add(&mut self, date: Date, source: &str, name: &str, view: StoredView) {
        if self.date != Some(date) {
            self.finish_day();
            self.date = Some(date);
        }
        let views = self.pending.entry(source.into()).or_default();
        views.insert(name.into(), view);
    }

    fn finish_day(&mut self) {
        let fused_views = self.pending.get(FUSED);
        for (source, views) in &self.pending {
            let totals = self.by_source.entry(source.clone()).or_default();
            for (name, view) in views {
                totals.add(view, fused_views.and_then(|fused| fused.get(name)));
            }
        }
        self.pending.clear();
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

fn read_view_totals(folder: &Path) -> Result<BTreeMap<String, PortfolioViewTotals>> {
    let mut by_portfolio = BTreeMap::<String, PortfolioViewTotals>::new();
    read_table(folder, "views", None, |row| {
        let portfolio = row.cell("portfolio").text().to_owned();
        let view = StoredView {
            mean: row.cell("mean").number(),
            variance: row.cell("variance").number(),
        };
        by_portfolio.entry(portfolio).or_default().add(
            row.cell("date").date(),
            row.cell("source").text(),
            row.cell("name").text(),
            view,
        );
    })?;
    for totals in by_portfolio.values_mut() {
        totals.finish_day();
    }
    Ok(by_portfolio)
}

fn sources_table(portfolio: &str, totals: &PortfolioViewTotals, summary: &Value) -> Markup {
    let periods_per_year = number(&summary["periods_per_year"]);
    let mut sources: Vec<_> = totals.by_source.iter().collect();
    sources.sort_by_key(|&(source, _)| COMPUTED_SOURCES.iter().position(|name| name == source));
    let rows = sources.into_iter().map(|(source, totals)| {
        let score = items(&summary["forecast_quality"])
            .iter()
            .find(|score| score["portfolio"] == portfolio && score["source"] == *source)
            .unwrap_or(&Value::Null);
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
        let portfolio = row.cell("portfolio").text().to_owned();
        let quantile = row.cell("quantile").number() as u32;
        let by_quantile = by_portfolio.entry(portfolio).or_default();
        let returns = by_quantile.entry(quantile).or_default();
        returns.push(row.cell("return").number());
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
