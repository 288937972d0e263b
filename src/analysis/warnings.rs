//! What a reader must know before believing the figures.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::event::Kind;

const IDEAL_FILLS: &str = "Fills are ideal: made at the close that decided them, in fractions and without limits. They cannot be traded.";
const SHORT_RECORD: &str =
    "The record is no longer than a year, so its yearly figures are scaled up from little.";
const SURVIVORS_ONLY: &str = "No stock was delisted or left the universe, so it may hold survivors only, which flatters every return. data.membership gives a universe as it was at the time.";
const NO_DIVIDENDS: &str = "No dividend was booked, so the returns omit dividends unless the closes already include them. If they do, set data.prices = \"adjusted\". If not, give the bars a column dividend or adj_close, or list the dividends in data.actions.";

/// A Sharpe ratio over this multiple of the market's is too good, for a long-only book.
const MOST_SHARPE_MULTIPLE: f64 = 2.0;
/// A yearly return that beats the market's by more than this is too good.
const MOST_ACTIVE_RETURN: f64 = 0.05;
/// Yearly costs below this are not worth a warning, whatever the gain.
const NEGLIGIBLE_COST: f64 = 0.001;

/// The warning of each kind of event that has one. `#` stands for the number of events.
/// The doubts about the data have their warnings in `doubts.rs`.
const EVENT_WARNINGS: &[(Kind, &str)] = &[
    (
        Kind::SimilarSymbol,
        "Some symbols differ only in case or marks, and were taken for different assets: see the events.",
    ),
    (
        Kind::ViewUnused,
        "Some views were not used as they were given: see the events.",
    ),
    (
        Kind::MissingInput,
        "On some days an input lacked some assets or columns: see the events.",
    ),
    (
        Kind::BenchmarkMissing,
        "On # days evaluation.benchmark lacked its close or some prices, which distorts the active figures: see the events.",
    ),
    (
        Kind::UniverseUnsure,
        "At # reviews data.universe chose no asset, or had too little history to go by: see the events.",
    ),
    (
        Kind::NoOpen,
        "Some bars have no open price: next_open filled those orders at the next close, and open_close costs used trailing volatility.",
    ),
    (
        Kind::NoVolume,
        "Some bars have no volume: impact and participation limits were off for them.",
    ),
    (
        Kind::MissingSymbol,
        "Some members of the universe had no bars by the first decision: see the events.",
    ),
    (
        Kind::PricesAdjusted,
        "The prices were taken as adjusted, so the declared splits and dividends were not booked. data.prices overrides this.",
    ),
    (
        Kind::MissingDay,
        "Some of the calendar's trading days have no bars: see the events.",
    ),
    (
        Kind::OrdersWithheld,
        "On some days a pre-trade limit withheld the orders: see the events.",
    ),
    (
        Kind::Uninvested,
        "Some decisions left weight in cash, as too low a max_weight or too large a lot does: see the events.",
    ),
    (
        Kind::StaleInput,
        "On some days the latest forecasts were old: see the events.",
    ),
    (
        Kind::Held,
        "On # days an input was missing, and a portfolio was held: see the events.",
    ),
    (
        Kind::SolverFallback,
        "On # days the structured solver failed, and the conic one stood in.",
    ),
    (
        Kind::LimitsSoftened,
        "On # days the limits could not all be met, and were softened. The folder problems has those days.",
    ),
    (
        Kind::SolveFailed,
        "On # days no solver had an answer, and a portfolio was held. The folder problems has those days.",
    ),
    (
        Kind::PolicyFailed,
        "On # days an external policy failed, or its targets were refused, and its portfolio was held.",
    ),
    (
        Kind::Ruined,
        "A portfolio lost all of its value, and stopped.",
    ),
];

/// `portfolios` has the figures of each, and `events` the count of each kind.
pub(crate) fn warnings(
    portfolios: &BTreeMap<String, Value>,
    events: &BTreeMap<String, u64>,
    is_ideal: bool,
    periods_per_year: f64,
) -> Vec<String> {
    let mut warnings = Vec::new();
    if is_ideal {
        warnings.push(IDEAL_FILLS.into());
    }
    let over_a_year: Vec<(&String, &Value)> = portfolios
        .iter()
        .filter(|(_, figures)| is_over_a_year(figures, periods_per_year))
        .collect();
    if !portfolios.is_empty() && over_a_year.is_empty() {
        warnings.push(SHORT_RECORD.into());
    }
    if !over_a_year.is_empty() && !has_departures(events) {
        warnings.push(SURVIVORS_ONLY.into());
    }
    for (name, figures) in over_a_year {
        warnings.extend(too_good_to_be_true(name, figures));
        warnings.extend(costs_exceed_gain(name, figures));
    }
    for (kind, text) in EVENT_WARNINGS {
        if let Some(count) = events.get(kind.name()) {
            warnings.push(text.replace('#', &count.to_string()));
        }
    }
    warnings
}

/// The warning for a run in which no portfolio had a dividend. There is none for a year or less, or for
/// prices that are known to include the dividends.
pub(crate) fn warning_of_no_dividends(
    portfolios: &BTreeMap<String, Value>,
    events: &BTreeMap<String, u64>,
    settings: &Value,
    periods_per_year: f64,
) -> Option<String> {
    let is_adjusted = settings["data"]["prices"] == "adjusted"
        || events.contains_key(Kind::PricesAdjusted.name());
    let is_long_enough = portfolios
        .values()
        .any(|figures| is_over_a_year(figures, periods_per_year));
    (is_long_enough && !is_adjusted).then(|| NO_DIVIDENDS.into())
}

fn is_over_a_year(figures: &Value, periods_per_year: f64) -> bool {
    figure(figures, "days") > periods_per_year
}

/// Whether any stock was delisted, or left the universe.
fn has_departures(events: &BTreeMap<String, u64>) -> bool {
    events.contains_key(Kind::Delisted.name()) || events.contains_key(Kind::Left.name())
}

/// Warns of the two signs of Coqueret and Guida 12.4.3.
fn too_good_to_be_true(name: &str, figures: &Value) -> Option<String> {
    let sharpe = figure(figures, "sharpe");
    let market_sharpe = figure(figures, "benchmark_sharpe");
    let active_return = figure(figures, "active_return");
    let is_long_only = figures["long_only"] == true;

    let mut signs = Vec::new();
    if is_long_only && market_sharpe > 0.0 && sharpe > MOST_SHARPE_MULTIPLE * market_sharpe {
        signs.push(format!(
            "its Sharpe ratio, {sharpe:.2}, is over twice the market's {market_sharpe:.2}"
        ));
    }
    if active_return > MOST_ACTIVE_RETURN {
        let percentage = 100.0 * active_return;
        signs.push(format!("it beats the market by {percentage:.1}% a year"));
    }
    if signs.is_empty() {
        return None;
    }
    Some(format!(
        "{name} may be too good to be true: {}. Look for later data in its inputs, and for costs that are left out.",
        signs.join(", and ")
    ))
}

/// The gain of a long-only book is its alpha, since the market could be held at little cost. That of any
/// other is over cash.
fn costs_exceed_gain(name: &str, figures: &Value) -> Option<String> {
    let (net_gain, gain_name) = if figures["long_only"] == true {
        (figure(figures, "alpha"), "alpha against the market")
    } else {
        (figure(figures, "excess_return"), "return over cash")
    };
    let cost = figure(figures, "annual_cost");
    let gross_gain = net_gain + cost;
    let advice = if gross_gain > 0.0 {
        "Try trading less, with the settings rebalance and no_trade_band."
    } else {
        "Since that is not positive, less trading alone will not make it a gain."
    };
    (cost > NEGLIGIBLE_COST && net_gain < 0.0).then(|| {
        format!(
            "The costs of {name}, {:.2}% a year, exceed its {gain_name} before costs, which is {:.2}% a year. {advice}",
            100.0 * cost,
            100.0 * gross_gain
        )
    })
}

/// Gives NaN for a figure that is undefined, so that no comparison with it holds.
fn figure(figures: &Value, name: &str) -> f64 {
    figures[name].as_f64().unwrap_or(f64::NAN)
}
