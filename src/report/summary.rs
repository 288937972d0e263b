//! Writes a `summary.json` as text for the terminal. The report shows the same headline and rows.

use itertools::Itertools;
use serde_json::Value;

use super::figures::{figure_rows, percent, ratio, rounded, short_percent, three_decimals};
use super::text_table::text_table;
use crate::json::{entries, items, number, text};

/// The keys of the figures that the terminal shows.
const SHOWN_FIGURES: [&str; 11] = [
    "final_nav",
    "annual_return",
    "annual_volatility",
    "sharpe",
    "sortino",
    "max_drawdown",
    "active_return",
    "active_risk",
    "information_ratio",
    "annual_turnover",
    "annual_cost",
];

/// The header over the rows of [`profile_fit_row`].
pub(super) const PROFILE_FIT_HEADER: [&str; 6] = [
    "Target",
    "Weights",
    "RMS in sample",
    "RMS after",
    "Sharpe in sample",
    "Sharpe after",
];

/// Which command wrote a summary. That of `export` is like a replay's.
pub(super) enum SummaryKind {
    Replay,
    Sweep,
    Profile,
}

impl SummaryKind {
    pub fn of(summary: &Value) -> Self {
        if summary.get("best_trial").is_some() {
            Self::Sweep
        } else if summary.get("fits").is_some() {
            Self::Profile
        } else {
            Self::Replay
        }
    }
}

pub(crate) fn summary_text(summary: &Value) -> String {
    let mut lines = vec![headline(summary)];
    lines.extend(match SummaryKind::of(summary) {
        SummaryKind::Replay => replay_lines(summary),
        SummaryKind::Sweep => sweep_lines(summary),
        SummaryKind::Profile => {
            let rows = items(&summary["fits"]).iter().map(profile_fit_row);
            vec![text_table(PROFILE_FIT_HEADER, rows)]
        }
    });
    let events = entries(&summary["events"])
        .map(|(kind, count)| format!("{kind} {count}"))
        .join(", ");
    if !events.is_empty() {
        lines.push(format!("Events: {events}"));
    }
    for warning in items(&summary["warnings"]) {
        lines.push(format!("Warning: {}", text(warning)));
    }
    lines.join("\n")
}

fn replay_lines(summary: &Value) -> Vec<String> {
    let (mut header, mut performances) = (vec![""], Vec::new());
    for (name, performance) in entries(&summary["portfolios"]) {
        header.push(name);
        performances.push(performance);
    }
    let table = text_table(header, figure_rows(&SHOWN_FIGURES, &performances));
    let benchmark = summary["settings"]["evaluation"]["benchmark"].as_str();
    let benchmark = benchmark.unwrap_or("the cost-free equal-weight market");
    let note = format!("Returns are net of costs. Active figures are against {benchmark}.");
    vec![table, note]
}

fn sweep_lines(summary: &Value) -> Vec<String> {
    let rows = figure_rows(&SHOWN_FIGURES, &[&summary["best"]]);
    let mut lines = vec![text_table(["", &best_trial_name(summary)], rows)];
    for setting in best_trial_settings(summary) {
        lines.push(format!("  {setting}"));
    }
    for test in overfitting_tests(summary) {
        lines.push(format!("{}: {}", test.label, test.figure));
    }
    lines
}

/// One line that says what was run, and over which days.
pub(super) fn headline(summary: &Value) -> String {
    match SummaryKind::of(summary) {
        SummaryKind::Replay if summary["benchmark"].is_null() => {
            "No portfolio has decided yet".into()
        }
        SummaryKind::Replay => trading_days(&summary["benchmark"], summary),
        SummaryKind::Sweep => format!(
            "{} trials of {}, {}",
            summary["trials"],
            text(&summary["portfolio"]),
            trading_days(&summary["best"], summary)
        ),
        SummaryKind::Profile => format!(
            "{} stocks, {}: fitted on the {} month ends up to {}, and then held",
            summary["stocks"],
            date_range(summary),
            summary["months_fitted"],
            text(&summary["fitted_until"])
        ),
    }
}

/// The first and last days of any object that has them.
pub(super) fn date_range(period: &Value) -> String {
    let first = text(&period["first_day"]);
    let last = text(&period["last_day"]);
    format!("{first} to {last}")
}

fn trading_days(performance: &Value, summary: &Value) -> String {
    format!(
        "{}: {} trading days, at {} a year",
        date_range(performance),
        performance["days"],
        number(&summary["periods_per_year"])
    )
}

/// How good one source's forecasts for a portfolio were. It is null if they were not scored.
pub(super) fn forecast_quality<'a>(summary: &'a Value, portfolio: &str, source: &str) -> &'a Value {
    let mut all = items(&summary["forecast_quality"]).iter();
    let found = all.find(|each| each["portfolio"] == portfolio && each["source"] == source);
    found.unwrap_or(&Value::Null)
}

pub(super) fn best_trial_name(summary: &Value) -> String {
    format!("Trial {}", summary["best_trial"].as_u64().unwrap_or(0))
}

/// The best trial's settings, as lines of a settings file.
pub(super) fn best_trial_settings(summary: &Value) -> Vec<String> {
    entries(&summary["best_settings"])
        .map(|(key, value)| format!("{key} = {value}"))
        .collect()
}

/// One test of whether a sweep's best trial is more than luck.
pub(super) struct OverfittingTest {
    pub label: &'static str,
    pub figure: String,
    pub explanation: String,
}

pub(super) fn overfitting_tests(summary: &Value) -> [OverfittingTest; 4] {
    let walk_forward = &summary["walk_forward"];
    [
        OverfittingTest {
            label: "Deflated Sharpe ratio",
            figure: three_decimals(number(&summary["deflated_sharpe"])),
            explanation: format!(
                "The chance that it truly beats {}, the ratio that the luckiest trial would reach. \
                 It should be above 0.95. With the trials' mean taken as 0, it is {}.",
                ratio(number(&summary["hurdle_sharpe"])),
                three_decimals(number(&summary["deflated_sharpe_zero_mean"]))
            ),
        },
        OverfittingTest {
            label: "Probability of overfitting",
            figure: percent(number(&summary["pbo"])),
            explanation:
                "How often the best trial of one half of the days is below the median in the \
                          other. Pure noise gives 50%."
                    .into(),
        },
        OverfittingTest {
            label: "Minimum backtest length",
            figure: rounded(number(&summary["min_backtest_years"]), 1, " years"),
            explanation: format!(
                "With less, luck alone would give so good a best trial. This history has {}.",
                rounded(number(&summary["years"]), 1, " years")
            ),
        },
        OverfittingTest {
            label: "Walk-forward Sharpe ratio",
            figure: ratio(number(&walk_forward["sharpe"])),
            explanation: format!(
                "Of following whichever trial had been best so far. \
                 The best in hindsight had {} on those days.",
                ratio(number(&walk_forward["best_trial_sharpe"]))
            ),
        },
    ]
}

/// One fit of the profile experiment, as a row of a table.
pub(super) fn profile_fit_row(fit: &Value) -> Vec<String> {
    let in_sample = &fit["in_sample"];
    let out_of_sample = &fit["out_of_sample"];
    vec![
        profile_target(fit),
        profile_weights(fit),
        three_decimals(number(&in_sample["rms"])),
        three_decimals(number(&out_of_sample["rms"])),
        sharpe_unless_ruined(in_sample),
        sharpe_unless_ruined(out_of_sample),
    ]
}

/// The curve that a fit follows, and its yearly rate.
pub(super) fn profile_target(fit: &Value) -> String {
    let curve = text(&fit["curve"]).replace('_', "-");
    format!("{curve}, {}", short_percent(number(&fit["rate"])))
}

/// The kind of weights that a fit may have.
pub(super) fn profile_weights(fit: &Value) -> String {
    text(&fit["weights"]).replace('_', "-")
}

fn sharpe_unless_ruined(period: &Value) -> String {
    if period["ruined"] == true {
        "ruined".into()
    } else {
        three_decimals(number(&period["sharpe"]))
    }
}
