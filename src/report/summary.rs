//! A `summary.json` as text for the terminal. The report shows the same rows.

use serde_json::Value;

use super::figures::{decimals, fine, named, number, percent, ratio};
use super::table;

const SHOWN: &str = "final_nav annual_return annual_volatility sharpe sortino max_drawdown active_return \
    active_risk information_ratio annual_turnover annual_cost";

pub(super) enum Run {
    Replay,
    Sweep,
    Profile,
}

impl Run {
    pub fn of(summary: &Value) -> Self {
        match (summary.get("best_trial"), summary.get("fits")) {
            (Some(_), _) => Self::Sweep,
            (_, Some(_)) => Self::Profile,
            _ => Self::Replay,
        }
    }
}

pub(super) fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> + Clone {
    value.as_object().into_iter().flatten()
}

pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A string without its quotes, and nothing for null.
pub(super) fn text(value: &Value) -> String {
    value.as_str().map_or_else(
        || {
            if value.is_null() {
                String::new()
            } else {
                value.to_string()
            }
        },
        String::from,
    )
}

pub(crate) fn summary(summary: &Value) -> String {
    let mut lines = vec![headline(summary)];
    let side_by_side = |columns: Vec<(&String, &Value)>| {
        let header =
            std::iter::once(String::new()).chain(columns.iter().map(|(name, _)| (*name).clone()));
        let row = |(key, label, format): super::figures::Figure| {
            std::iter::once(label.into())
                .chain(columns.iter().map(|(_, own)| format(number(&own[key]))))
                .collect()
        };
        table(header.collect(), named(SHOWN).into_iter().map(row))
    };
    match Run::of(summary) {
        Run::Replay => {
            lines.push(side_by_side(entries(&summary["portfolios"]).collect()));
            lines.push(
                "Returns are net of costs. Active figures are against the cost-free equal-weight market."
                    .into(),
            );
        }
        Run::Sweep => {
            lines.push(side_by_side(vec![(&best_name(summary), &summary["best"])]));
            lines.extend(
                best_settings(summary)
                    .into_iter()
                    .map(|setting| format!("  {setting}")),
            );
            lines.extend(doubts(summary).map(|(label, figure, _)| format!("{label}: {figure}")));
        }
        Run::Profile => lines.push(table(
            FIT_HEADER.map(String::from).into(),
            items(&summary["fits"]).iter().map(fit_row),
        )),
    }
    let counts = entries(&summary["events"]).map(|(kind, count)| format!("{kind} {count}"));
    lines.extend(
        counts
            .reduce(|all, next| format!("{all}, {next}"))
            .map(|counts| format!("Events: {counts}")),
    );
    lines.extend(
        items(&summary["warnings"])
            .iter()
            .map(|warning| format!("Warning: {}", text(warning))),
    );
    lines.join("\n")
}

pub(super) fn headline(summary: &Value) -> String {
    let span = |of: &Value| format!("{} to {}", text(&of["first_day"]), text(&of["last_day"]));
    let days = |of: &Value| {
        format!(
            "{}: {} trading days, at {} a year",
            span(of),
            of["days"],
            number(&summary["periods_per_year"])
        )
    };
    match Run::of(summary) {
        Run::Replay if summary["benchmark"].is_null() => "No portfolio has decided yet".into(),
        Run::Replay => days(&summary["benchmark"]),
        Run::Sweep => format!(
            "{} trials of {}, {}",
            summary["trials"],
            text(&summary["portfolio"]),
            days(&summary["best"])
        ),
        Run::Profile => format!(
            "{} stocks, {}: fitted on the {} month ends up to {}, and then held",
            summary["stocks"],
            span(summary),
            summary["months_fitted"],
            text(&summary["fitted_until"])
        ),
    }
}

pub(super) fn best_name(summary: &Value) -> String {
    format!("Trial {}", summary["best_trial"].as_u64().unwrap_or(0))
}

/// As lines of a settings file.
pub(super) fn best_settings(summary: &Value) -> Vec<String> {
    entries(&summary["best_settings"])
        .map(|(key, value)| format!("{key} = {value}"))
        .collect()
}

/// The tests of a sweep's best trial: each one's label, figure and meaning.
pub(super) fn doubts(summary: &Value) -> [(&'static str, String, String); 4] {
    let (at, walk) = (|key: &str| number(&summary[key]), &summary["walk_forward"]);
    [
        (
            "Deflated Sharpe ratio",
            fine(at("deflated_sharpe")),
            format!(
                "The chance that it truly beats {}, the ratio that the luckiest trial would reach. It should be above 0.95. With the trials' mean taken as 0, it is {}.",
                ratio(at("hurdle_sharpe")),
                fine(at("deflated_sharpe_zero_mean"))
            ),
        ),
        (
            "Probability of overfitting",
            percent(at("pbo")),
            "How often the best trial of one half of the days is below the median in the other. Pure noise gives 50%.".into(),
        ),
        (
            "Minimum backtest length",
            decimals(at("min_backtest_years"), 1, " years"),
            format!("With less, luck alone would give so good a best trial. This history has {}.", decimals(at("years"), 1, " years")),
        ),
        (
            "Walk-forward Sharpe ratio",
            ratio(number(&walk["sharpe"])),
            format!(
                "Of following whichever trial had been best so far. The best in hindsight had {} on those days.",
                ratio(number(&walk["best_trial_sharpe"]))
            ),
        ),
    ]
}

pub(super) const FIT_HEADER: [&str; 6] = [
    "Target",
    "Weights",
    "RMS in sample",
    "RMS after",
    "Sharpe in sample",
    "Sharpe after",
];

pub(super) fn fit_row(fit: &Value) -> Vec<String> {
    let parts = [&fit["in_sample"], &fit["out_of_sample"]];
    let [curve, weights] = ["curve", "weights"].map(|key| text(&fit[key]).replace('_', "-"));
    let sharpe = |part: &Value| {
        if part["ruined"] == true {
            "ruined".into()
        } else {
            fine(number(&part["sharpe"]))
        }
    };
    let names = [
        format!(
            "{curve}, {}",
            decimals(100.0 * number(&fit["rate"]), 1, "%")
        ),
        weights,
    ];
    [
        names,
        parts.map(|part| fine(number(&part["rms"]))),
        parts.map(sharpe),
    ]
    .concat()
}
