//! What a reader must know before believing the figures.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::event::Kind;

/// `#` stands for the number of events.
const OF_EVENTS: [(Kind, &str); 17] = [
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
        Kind::NoOpen,
        "Some bars have no open price: next_open filled those orders at the next close, and open_close costs used trailing volatility.",
    ),
    (
        Kind::NoVolume,
        "Some bars have no volume: impact and participation limits were off for them.",
    ),
    (
        Kind::JumpConfirmed,
        "Some price jumps beyond max_jump lasted and were booked. An undeclared split may be the cause: see the events.",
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
    let count = |kind: Kind| events.get(kind.name());
    let spans_a_year = |figures: &Value| figures["days"].as_f64() > Some(periods_per_year);
    let mut warnings = Vec::new();
    if is_ideal {
        warnings.push("Fills are ideal: made at the close that decided them, in fractions and without limits. They cannot be traded.".into());
    }
    if !portfolios.is_empty() && !portfolios.values().any(spans_a_year) {
        warnings.push(
            "The record is no longer than a year, so its yearly figures are scaled up from little."
                .into(),
        );
    }
    if portfolios.values().any(spans_a_year)
        && count(Kind::Delisted).or(count(Kind::Left)).is_none()
    {
        warnings.push("No stock was delisted or left the universe, so it may hold survivors only, which flatters every return. data.membership gives a universe as it was at the time.".into());
    }
    for (name, figures) in portfolios
        .iter()
        .filter(|(_, figures)| spans_a_year(figures))
    {
        warnings.extend(too_good(figures).map(|sign| format!("{name} may be too good to be true: {sign}. Look for later data in its inputs, and for costs that are left out.")));
    }
    let of_events = |(kind, text): (Kind, &str)| Some(text.replace('#', &count(kind)?.to_string()));
    warnings.extend(OF_EVENTS.into_iter().filter_map(of_events));
    warnings
}

/// The two signs of Coqueret and Guida 12.4.3. The first holds for long-only books alone.
fn too_good(figures: &Value) -> Option<String> {
    let [own, of_market, active] = ["sharpe", "benchmark_sharpe", "active_return"]
        .map(|name| figures[name].as_f64().unwrap_or(f64::NAN));
    let signs = [
        (figures["long_only"] == true && of_market > 0.0 && own > 2.0 * of_market).then(|| {
            format!("its Sharpe ratio, {own:.2}, is over twice the market's {of_market:.2}")
        }),
        (active > 0.05).then(|| format!("it beats the market by {:.1}% a year", 100.0 * active)),
    ];
    signs
        .into_iter()
        .flatten()
        .reduce(|first, second| format!("{first}, and {second}"))
}
