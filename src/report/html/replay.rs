//! The report of a replay, or of an exported ledger.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use serde_json::Value;

use super::chart::{Chart, Scale, Stroke};
use super::markup::{Html, columns, note, section, tag};
use super::tracks::{MARKET, Track, overview};
use super::widgets::{all_figures, cards, coloured};
use super::{details, views};
use crate::algebra::series::mean_of;
use crate::analysis::Close;
use crate::error::Result;
use crate::report::figures::{decimals, number, ratio};
use crate::report::summary::{entries, items};
use crate::store::read_table;

/// Turnover is averaged over about a quarter.
const TURNOVER_DAYS: usize = 63;

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Html> {
    let has = |table: &str| items(&summary["tables"]).iter().any(|name| name == table);
    let portfolios: Vec<(Html, &Value)> = entries(&summary["portfolios"])
        .enumerate()
        .map(|(colour, (name, own))| (coloured(colour, name), own))
        .collect();
    let with_market = [&portfolios[..], &[(MARKET.into(), &summary["benchmark"])]].concat();
    let mut closes = BTreeMap::<String, Vec<Close>>::new();
    if has("daily") {
        read_table(folder, "daily", None, |row| {
            closes
                .entry(row.cell("portfolio").text().into())
                .or_default()
                .push(Close::read(|name| row.cell(name)));
        })?;
    }
    let market: BTreeMap<Date, f64> = closes
        .values()
        .flatten()
        .map(|close| (close.date, close.benchmark_return))
        .collect();
    let dates: Vec<Date> = market.keys().copied().collect();
    let track = |name: &str, colour, mut returns: Vec<f64>, first: usize| {
        returns
            .iter_mut()
            .take(first + 1)
            .for_each(|value| *value = f64::NAN);
        Track {
            name: name.into(),
            colour,
            returns,
        }
    };
    let mut tracks = vec![track(MARKET, None, market.into_values().collect(), 0)];
    for (colour, (name, own)) in closes.iter().enumerate() {
        let first = dates.partition_point(|&date| date < own[0].date);
        tracks.push(track(
            name,
            Some(colour),
            along(&dates, own, |close| close.net_return),
            first,
        ));
    }
    let lacking: Vec<&str> = ["daily", "weights", "scores", "events"]
        .into_iter()
        .filter(|table| !has(table))
        .collect();
    let or_nothing =
        |is_there: bool, content: Html| if is_there { content } else { Html::default() };
    let parts = [
        cards(
            with_market
                .iter()
                .map(|(heading, own)| headline(heading, own)),
        ),
        or_nothing(
            !lacking.is_empty(),
            note(format!(
                "Some parts are left out, because output.tables lacks {}.",
                lacking.join(", ")
            )),
        ),
        or_nothing(!closes.is_empty(), overview(&dates, &tracks)),
        details::gross_to_net(&portfolios),
        or_nothing(
            !closes.is_empty(),
            trading(&dates, &closes, number(&summary["periods_per_year"])),
        ),
        section(
            "Returns by month",
            "",
            tracks[1..]
                .iter()
                .map(|track| track.by_month(&dates))
                .collect(),
        ),
        section(
            "All figures",
            "Yearly, unless the label says otherwise. Turnover counts both buys and sales.",
            all_figures(&with_market),
        ),
        details::factors(&portfolios),
        if has("views") {
            views::sources(folder, summary)?
        } else {
            Html::default()
        },
        if has("quantiles") {
            views::quantiles(folder, summary)?
        } else {
            Html::default()
        },
        details::forecast_quality(summary),
        if has("weights") {
            details::holdings(folder, dates.last().copied(), summary)?
        } else {
            Html::default()
        },
        details::events(has("events").then_some(folder), summary)?,
    ];
    Ok(parts.into_iter().collect())
}

fn headline(heading: &Html, own: &Value) -> (Html, String, String) {
    let percent = |key: &str| decimals(100.0 * number(&own[key]), 1, "%");
    let remark = format!(
        "a year, compounded\nVolatility {}\nSharpe ratio {}\nDrawdown {}",
        percent("annual_volatility"),
        ratio(number(&own["sharpe"])),
        percent("max_drawdown")
    );
    (
        heading.clone(),
        if own["ruined"] == true {
            "Ruined".into()
        } else {
            percent("annual_geometric_return")
        },
        remark,
    )
}

/// A portfolio's value on each of `dates`, with NaN where it has no row.
fn along(dates: &[Date], closes: &[Close], value: impl Fn(&Close) -> f64) -> Vec<f64> {
    let at = |date: &Date| {
        closes
            .binary_search_by_key(date, |close| close.date)
            .map_or(f64::NAN, |place| value(&closes[place]))
    };
    let mut values: Vec<f64> = dates.iter().map(at).collect();
    values.truncate(
        values
            .iter()
            .rposition(|value| !value.is_nan())
            .map_or(0, |last| last + 1),
    );
    values
}

fn trading(dates: &[Date], closes: &BTreeMap<String, Vec<Close>>, periods_per_year: f64) -> Html {
    let [mut turnover, mut exposure] =
        [(); 2].map(|()| Chart::over(dates.iter().copied(), Scale::Percent));
    for (colour, (name, own)) in closes.iter().enumerate() {
        let invested_on = own
            .iter()
            .find(|close| close.turnover > 0.0)
            .map(|close| close.date);
        let running = |value: f64, close: &Close| {
            if invested_on.is_some_and(|date| close.date > date) {
                value
            } else {
                f64::NAN
            }
        };
        let daily = along(dates, own, |close| running(close.turnover, close));
        let span = TURNOVER_DAYS.min(daily.len().div_ceil(4));
        let recent = |end: usize| {
            mean_of(daily[end.saturating_sub(span)..end].iter().copied()) * periods_per_year
        };
        turnover = turnover.with(
            name,
            Stroke::Line,
            Some(colour),
            (1..=daily.len()).map(recent),
        );
        exposure = exposure.with(
            name,
            Stroke::Line,
            Some(colour),
            along(dates, own, |close| close.leverage),
        );
        let net = |close: &Close| 1.0 - close.cash / close.nav;
        if own.iter().any(|close| close.leverage > net(close) + 1e-6) {
            exposure = exposure.with(
                &format!("{name}, net"),
                Stroke::Dashed,
                Some(colour),
                along(dates, own, net),
            );
        }
    }
    tag(
        "div",
        columns([
            section(
                "Turnover",
                "At a yearly rate over the last quarter at most, without the first purchase.",
                turnover.html(),
            ),
            section(
                "Exposure",
                "Long and short positions together, over NAV.",
                exposure.html(),
            ),
        ]),
    )
}
