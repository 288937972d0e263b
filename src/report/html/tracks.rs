//! What any series of returns shows: growth, drawdown, and returns by year and by month.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::chart::{Chart, Scale, Stroke};
use super::markup::{Html, section, table_of, tag};
use super::widgets::{coloured, heat};
use crate::algebra::series::{compound, drawdowns, growth};

const MONTHS: [&str; 12] = [
    "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec",
];
pub(super) const MARKET: &str = "Market";

/// Returns on a page's dates. They are NaN before it begins, and may end early.
pub(super) struct Track {
    pub name: String,
    /// The market has none.
    pub colour: Option<usize>,
    pub returns: Vec<f64>,
}

impl Track {
    /// `path` of its returns, which begins on the day before the first.
    fn path<I: Iterator<Item = f64>>(&self, path: fn(Vec<f64>) -> I) -> impl Iterator<Item = f64> {
        let idle = self
            .returns
            .iter()
            .take_while(|value| value.is_nan())
            .count();
        let returns = self.returns[idle.saturating_sub(1)..]
            .iter()
            .map(|&value| if value.is_nan() { 0.0 } else { value });
        std::iter::repeat_n(f64::NAN, idle.saturating_sub(1)).chain(path(returns.collect()))
    }

    /// The compound return of each period.
    fn by<K: Ord>(&self, dates: &[Date], period: fn(Date) -> K) -> BTreeMap<K, f64> {
        let mut returns = BTreeMap::<K, Vec<f64>>::new();
        for (&date, &value) in dates
            .iter()
            .zip(&self.returns)
            .filter(|(_, value)| !value.is_nan())
        {
            returns.entry(period(date)).or_default().push(value);
        }
        returns
            .into_iter()
            .map(|(period, own)| (period, compound(own)))
            .collect()
    }

    fn heading(&self) -> Html {
        self.colour.map_or_else(
            || (&self.name).into(),
            |colour| coloured(colour, &self.name),
        )
    }

    pub fn by_month(&self, dates: &[Date]) -> Html {
        let months = self.by(dates, |date| (date.year(), date.month()));
        let line = |(year, whole): (i16, f64)| {
            let cells = (1..=12)
                .map(|month| heat(months.get(&(year, month)).copied().unwrap_or(f64::NAN), 0.1));
            tag(
                "tr",
                tag("td", year.to_string()) + cells.collect() + heat(whole, 0.4),
            )
        };
        let header = std::iter::once("").chain(MONTHS).chain(["Year"]);
        tag("h3", self.heading())
            + table_of(
                header,
                self.by(dates, Date::year).into_iter().map(line).collect(),
            )
    }
}

pub(super) fn overview(dates: &[Date], tracks: &[Track]) -> Html {
    let blank = |scale| Chart::over(dates.iter().copied(), scale);
    let (mut grown, mut fallen) = (blank(Scale::LogMultiple), blank(Scale::Percent));
    for track in tracks {
        let [line, area] = if track.colour.is_some() {
            [Stroke::Line, Stroke::Area]
        } else {
            [Stroke::Dashed; 2]
        };
        grown = grown.with(&track.name, line, track.colour, track.path(growth));
        fallen = fallen.with(
            &track.name,
            if tracks.len() > 3 { line } else { area },
            track.colour,
            track.path(drawdowns),
        );
    }
    let years: Vec<BTreeMap<i16, f64>> = tracks
        .iter()
        .map(|track| track.by(dates, Date::year))
        .collect();
    let all_years: std::collections::BTreeSet<&i16> =
        years.iter().flat_map(BTreeMap::keys).collect();
    let line = |(track, own): (&Track, &BTreeMap<i16, f64>)| {
        let cells = all_years
            .iter()
            .map(|year| heat(own.get(year).copied().unwrap_or(f64::NAN), 0.4));
        tag("tr", tag("td", track.heading()) + cells.collect())
    };
    let header = std::iter::once(String::new()).chain(all_years.iter().map(ToString::to_string));
    section(
        "Growth",
        "What one unit became, after costs, on a logarithmic scale. The market is every stock of the universe at equal weights, without costs.",
        grown.html(),
    ) + section(
        "Drawdown",
        "The fall from the highest value so far.",
        fallen.html(),
    ) + section(
        "Returns by year",
        "The first and last years may be partial.",
        table_of(header, tracks.iter().zip(&years).map(line).collect()),
    )
}
