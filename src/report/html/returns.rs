//! What any series of returns shows: growth, drawdown, and returns by year and by month.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use maud::{Markup, Render, html};

use super::chart::{AxisScale, Chart, Stroke};
use super::layout::{section, table_with_rows};
use super::widgets::{Legend, heat_cell};
use crate::algebra::series::{compound, drawdowns, growth};

const MONTHLY_HEADER: [&str; 14] = [
    "", "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Year",
];
/// The sizes of return at which a cell has its deepest colour.
const LARGE_MONTHLY_RETURN: f64 = 0.1;
const LARGE_YEARLY_RETURN: f64 = 0.4;
/// With more series than this, filled drawdowns would hide each other.
const MAX_FILLED_SERIES: usize = 3;

pub(super) struct ReturnSeries<'a> {
    pub legend: Legend<'a>,
    /// The return on each of the report's dates. They are NaN before the series begins, and may end early.
    pub returns: Vec<f64>,
}

impl ReturnSeries<'_> {
    /// Applies `accumulate` to the returns from the day before the first, which counts as a return of
    /// zero, as any gap does. The days before that stay NaN.
    fn path<I: Iterator<Item = f64>>(&self, accumulate: fn(Vec<f64>) -> I) -> Vec<f64> {
        let days_before = self.returns.iter().take_while(|value| value.is_nan());
        let start = days_before.count().saturating_sub(1);
        let returns = self.returns[start..]
            .iter()
            .map(|&value| if value.is_nan() { 0.0 } else { value });
        let mut path = vec![f64::NAN; start];
        path.extend(accumulate(returns.collect()));
        path
    }

    /// The compound return of each period that has any.
    fn compound_by<P: Ord>(&self, dates: &[Date], period_of: fn(Date) -> P) -> BTreeMap<P, f64> {
        let mut by_period = BTreeMap::<P, Vec<f64>>::new();
        for (&date, &value) in dates.iter().zip(&self.returns) {
            if !value.is_nan() {
                by_period.entry(period_of(date)).or_default().push(value);
            }
        }
        by_period
            .into_iter()
            .map(|(period, returns)| (period, compound(returns)))
            .collect()
    }

    /// A heading, and a table with a row for each year and a column for each month.
    pub fn monthly_table(&self, dates: &[Date]) -> Markup {
        let by_month = self.compound_by(dates, |date| (date.year(), date.month()));
        let rows = html! {
            @for (year, yearly_return) in self.compound_by(dates, Date::year) {
                tr {
                    td { (year) }
                    @for month in 1..=12 {
                        (heat_cell(by_month.get(&(year, month)).copied(), LARGE_MONTHLY_RETURN))
                    }
                    (heat_cell(Some(yearly_return), LARGE_YEARLY_RETURN))
                }
            }
        };
        html! {
            h3 { (self.legend) }
            (table_with_rows(MONTHLY_HEADER, rows))
        }
    }

    /// The market is dashed in every chart.
    fn stroke_or(&self, portfolio_stroke: Stroke) -> Stroke {
        match self.legend.colour {
            Some(_) => portfolio_stroke,
            None => Stroke::Dashed,
        }
    }
}

/// The sections on growth, drawdown and returns by year.
pub(super) fn overview(dates: &[Date], all: &[ReturnSeries]) -> Markup {
    html! {
        (growth_section(dates, all))
        (drawdown_section(dates, all))
        (yearly_section(dates, all))
    }
}

fn growth_section(dates: &[Date], all: &[ReturnSeries]) -> Markup {
    let mut chart = Chart::over_dates(dates, AxisScale::LogMultiple);
    for series in all {
        let stroke = series.stroke_or(Stroke::Line);
        chart.add(series.legend, stroke, series.path(growth));
    }
    let lead = "What one unit became, after costs, on a logarithmic scale. \
                The market is every stock of the universe at equal weights, without costs.";
    section("Growth", lead, chart.render())
}

fn drawdown_section(dates: &[Date], all: &[ReturnSeries]) -> Markup {
    let portfolio_stroke = if all.len() > MAX_FILLED_SERIES {
        Stroke::Line
    } else {
        Stroke::Area
    };
    let mut chart = Chart::over_dates(dates, AxisScale::Percent);
    for series in all {
        let stroke = series.stroke_or(portfolio_stroke);
        chart.add(series.legend, stroke, series.path(drawdowns));
    }
    let lead = "The fall from the highest value so far.";
    section("Drawdown", lead, chart.render())
}

fn yearly_section(dates: &[Date], all: &[ReturnSeries]) -> Markup {
    let yearly_returns: Vec<BTreeMap<i16, f64>> = all
        .iter()
        .map(|series| series.compound_by(dates, Date::year))
        .collect();
    let years: BTreeSet<&i16> = yearly_returns.iter().flat_map(BTreeMap::keys).collect();
    let mut header = vec![String::new()];
    header.extend(years.iter().map(ToString::to_string));
    let rows = html! {
        @for (series, by_year) in all.iter().zip(&yearly_returns) {
            tr {
                td { (series.legend) }
                @for year in &years { (heat_cell(by_year.get(year).copied(), LARGE_YEARLY_RETURN)) }
            }
        }
    };
    let lead = "The first and last years may be partial.";
    section("Returns by year", lead, table_with_rows(header, rows))
}
