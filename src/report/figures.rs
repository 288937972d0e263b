//! The figures of `summary.json` by name, and how each is written.

pub(super) type Format = fn(f64) -> String;
/// Its key, its label and its format.
pub(super) type Figure = (&'static str, &'static str, Format);

pub(super) const GROUPS: [(&str, &[Figure]); 5] = [
    (
        "Return",
        &[
            ("final_nav", "Final NAV", money),
            ("annual_geometric_return", "Compound return a year", percent),
            ("annual_return", "Mean return a year", percent),
            ("gross_return", "Return before costs", percent),
            ("excess_return", "Return over cash", percent),
            ("positive_days", "Days with a gain", percent),
        ],
    ),
    (
        "Risk",
        &[
            ("annual_volatility", "Volatility", percent),
            ("semi_deviation", "Semi-deviation", percent),
            ("max_drawdown", "Worst drawdown", percent),
            ("var_95", "Daily VaR, 95%", percent),
            ("cvar_95", "Daily CVaR, 95%", percent),
        ],
    ),
    (
        "Return for risk",
        &[
            ("sharpe", "Sharpe ratio", ratio),
            ("gross_sharpe", "Sharpe ratio before costs", ratio),
            ("sortino", "Sortino ratio", ratio),
            ("mar", "MAR ratio", ratio),
            ("treynor", "Treynor ratio", percent),
        ],
    ),
    (
        "Against the market",
        &[
            ("active_return", "Active return", percent),
            ("active_risk", "Active risk", percent),
            ("information_ratio", "Information ratio", ratio),
            ("alpha", "Alpha", percent),
            ("beta", "Beta", ratio),
            ("hit_ratio", "Days ahead of it", percent),
        ],
    ),
    (
        "Trading",
        &[
            ("annual_turnover", "Turnover a year", percent),
            ("annual_cost", "Costs a year", percent),
            ("mean_leverage", "Mean gross exposure", percent),
            (
                "position_hit_ratio",
                "Positions that gained, day by day",
                percent,
            ),
        ],
    ),
];

/// The figures with these keys, which are parted by spaces.
pub(super) fn named(keys: &str) -> Vec<Figure> {
    let all = || GROUPS.iter().flat_map(|(_, figures)| *figures);
    keys.split(' ')
        .filter_map(|key| all().find(|figure| figure.0 == key))
        .copied()
        .collect()
}

/// NaN for a figure that is undefined.
pub(super) fn number(value: &serde_json::Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

/// What rounds to zero has no sign.
pub(super) fn decimals(value: f64, places: usize, unit: &str) -> String {
    let digits = format!("{:.places$}", value.abs());
    let sign = if value < 0.0 && digits.contains(|digit| ('1'..='9').contains(&digit)) {
        "-"
    } else {
        ""
    };
    if value.is_finite() {
        format!("{sign}{digits}{unit}")
    } else {
        "n/a".into()
    }
}

pub(super) fn percent(fraction: f64) -> String {
    decimals(100.0 * fraction, 2, "%")
}

pub(super) fn ratio(value: f64) -> String {
    decimals(value, 2, "")
}

pub(super) fn fine(value: f64) -> String {
    decimals(value, 3, "")
}

pub(super) fn money(amount: f64) -> String {
    let digits = indicatif::HumanCount(amount.abs().round() as u64);
    if amount.is_finite() {
        format!("{}{digits}", if amount < 0.0 { "-" } else { "" })
    } else {
        "n/a".into()
    }
}
