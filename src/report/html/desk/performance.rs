//! A portfolio's NAV against the market, its costs against expectation, and its risk against the
//! forecast.

use itertools::chain;
use maud::{Markup, html};

use super::history::BookedDay;
use super::plot::plot;
use crate::algebra::series::mean_of;
use crate::report::PortfolioStatus;
use crate::report::figures::{money, percent, short_percent};
use crate::report::html::layout;

/// A figure of more characters than this is set smaller, to fit its card.
const LONGEST_LARGE_FIGURE: usize = 10;
const TRADING_DAYS_OF_COSTS: usize = 20;
const TRADING_DAYS_OF_RISK: usize = 60;
/// Fewer returns than this say nothing of risk.
const LEAST_DAYS_OF_RISK: usize = 10;

pub(super) fn cards(standing: &PortfolioStatus, history: &[BookedDay]) -> Markup {
    let market_today = history.last().map_or(f64::NAN, |day| day.market_return);
    let total = last(&compounded(history, |day| day.portfolio_return));
    let market_total = last(&compounded(history, |day| day.market_return));
    html! {
        div.cards {
            (card("NAV", &money(standing.nav), &format!("Cash {}", money(standing.cash))))
            (card("Last day", &percent(standing.last_return), &format!("Market {}", percent(market_today))))
            (card("Since the start", &percent(total), &format!("Market {}", percent(market_total))))
            (card("Drawdown", &percent(standing.drawdown), "From the peak"))
        }
    }
}

fn card(label: &str, figure: &str, note: &str) -> Markup {
    let is_long = figure.len() > LONGEST_LARGE_FIGURE;
    html! { div.card { (label) strong.long[is_long] { (figure) } (layout::note(note)) } }
}

pub(super) fn against_the_market(history: &[BookedDay]) -> Markup {
    let portfolio = compounded(history, |day| day.portfolio_return);
    let market = compounded(history, |day| day.market_return);
    html! {
        @if history.len() > 1 {
            h3 { "NAV against the market" }
            (plot(history, [("Portfolio, without flows", &portfolio), ("Equal-weight market", &market)]))
        }
    }
}

/// The return from the first day's close to each day's.
fn compounded(history: &[BookedDay], day_return: fn(&BookedDay) -> f64) -> Vec<f64> {
    let mut growth = 1.0;
    let mut returns = vec![0.0];
    for day in history.iter().skip(1) {
        // A day that begins with a ruined book has no return.
        if day_return(day).is_finite() {
            growth *= 1.0 + day_return(day);
        }
        returns.push(growth - 1.0);
    }
    returns
}

pub(super) fn costs(history: &[BookedDay]) -> Markup {
    let rows = [
        cost_row("Last day", latest(history, 1)),
        cost_row(
            &format!("{TRADING_DAYS_OF_COSTS} trading days"),
            latest(history, TRADING_DAYS_OF_COSTS),
        ),
        cost_row("Since the start", history),
    ];
    html! {
        h3 { "Costs against expectation" }
        (layout::table(["", "Expected", "Paid", "Slippage", "Excess"], rows))
        (layout::note("Slippage is the move from the decision's close to the fill, and is positive when it hurts. The excess is what was paid and slipped, less what was expected."))
    }
}

fn cost_row(label: &str, days: &[BookedDay]) -> Vec<String> {
    let expected: f64 = days.iter().map(|day| day.expected_costs).sum();
    let paid: f64 = days.iter().map(|day| day.trading_costs).sum();
    let slippage: f64 = days.iter().map(|day| day.slippage).sum();
    let excess = paid + slippage - expected;
    let amounts = [expected, paid, slippage, excess].map(|amount| money(amount.round()));
    chain([label.into()], amounts).collect()
}

pub(super) fn risk(history: &[BookedDay], periods_per_year: f64) -> Markup {
    // The first day has only the decision, and so no return to speak of.
    let days = history.get(1..).unwrap_or_default();
    let realised = trailing_volatility(days, periods_per_year, |day| {
        Some(day.portfolio_return * day.portfolio_return)
    });
    let predicted = trailing_volatility(days, periods_per_year, |day| day.predicted_variance);
    let prediction = if last(&predicted).is_finite() {
        format!("against {} predicted", short_percent(last(&predicted)))
    } else {
        "and no model predicted it".into()
    };
    let summary = format!(
        "Over the last {} trading days, volatility was {} a year, {prediction}.",
        days.len().min(TRADING_DAYS_OF_RISK),
        short_percent(last(&realised))
    );
    let first = LEAST_DAYS_OF_RISK - 1;
    html! {
        h3 { "Predicted against realised risk" }
        @if days.len() > LEAST_DAYS_OF_RISK {
            (plot(&days[first..], [("Realised", &realised[first..]), ("Predicted", &predicted[first..])]))
            (layout::note(summary))
        } @else {
            (layout::note(format!("This needs more than {LEAST_DAYS_OF_RISK} trading days of returns.")))
        }
    }
}

/// For each day, √(periods a year × mean variance) over the window that ends on it, or NaN.
fn trailing_volatility(
    days: &[BookedDay],
    periods_per_year: f64,
    variance: fn(&BookedDay) -> Option<f64>,
) -> Vec<f64> {
    let mut volatilities = Vec::new();
    for end in 1..=days.len() {
        let window = latest(&days[..end], TRADING_DAYS_OF_RISK);
        let mean = mean_of(window.iter().filter_map(variance));
        volatilities.push((periods_per_year * mean).sqrt());
    }
    volatilities
}

fn latest(days: &[BookedDay], count: usize) -> &[BookedDay] {
    &days[days.len().saturating_sub(count)..]
}

fn last(values: &[f64]) -> f64 {
    values.last().copied().unwrap_or(f64::NAN)
}
