//! Says in words whether each lead could be luck, and how each portfolio did against its own benchmark.

use maud::{Markup, html};
use serde_json::Value;

use super::layout::section;
use super::widgets::{PortfolioFigures, figure_columns};
use crate::json::{items, number, text};
use crate::report::figures::{figures_with_keys, percent, ratio, three_decimals};

/// A lead that luck alone would give less often than this is hard to put down to it.
const SIGNIFICANCE: f64 = 0.05;

pub(super) fn comparisons(summary: &Value) -> Markup {
    let lists = [&summary["comparisons"], &summary["benchmark_comparisons"]];
    let mut comparisons: Vec<&Value> = lists.into_iter().flat_map(items).collect();
    comparisons.retain(|comparison| comparison["t_p"].is_number());
    if comparisons.is_empty() {
        return html! {};
    }
    let lead = "Each is a paired test on daily returns. Of twenty pairs that do not differ, one would pass by chance, \
                and more if the portfolios were chosen on these same days.";
    let list = html! {
        ul { @for comparison in comparisons { li { (in_words(comparison)) } } }
    };
    section("Could it be luck?", lead, list)
}

fn in_words(comparison: &Value) -> String {
    let [mut leader, mut other] =
        ["first", "second"].map(|side| text(&comparison[side]).replace('@', "the "));
    let mut interval = [0, 1].map(|end| number(&comparison["bca_interval"][end]));
    let difference = number(&comparison["mean_difference"]);
    if difference < 0.0 {
        std::mem::swap(&mut leader, &mut other);
        interval = [-interval[1], -interval[0]];
    }
    let sharpe_lead = difference.signum() * number(&comparison["sharpe_difference"]);
    let mut words = format!(
        "Return: {leader} leads {other} by {} a year, which {}. The 95% interval is {} to {}.",
        percent(difference.abs()),
        verdict(number(&comparison["t_p"])),
        percent(interval[0]),
        percent(interval[1]),
    );
    if sharpe_lead.is_finite() {
        let direction = if sharpe_lead < 0.0 { "lower" } else { "higher" };
        words += &format!(
            " Its Sharpe ratio is {} {direction}, which {}.",
            ratio(sharpe_lead.abs()),
            verdict(number(&comparison["sharpe_p"]))
        );
    }
    words
}

fn verdict(p_value: f64) -> String {
    let words = if p_value < SIGNIFICANCE {
        "is unlikely to be luck"
    } else {
        "could be luck"
    };
    format!("{words} (p = {})", three_decimals(p_value))
}

pub(super) fn own_benchmarks(portfolios: &[PortfolioFigures]) -> Markup {
    let figures = figures_with_keys(&["active_return", "active_risk", "information_ratio"]);
    let rows = portfolios.iter().filter_map(|portfolio| {
        let values = portfolio.performance.get("own_benchmark")?;
        Some((portfolio.legend.name.into(), values))
    });
    let lead = "Against the benchmark that each portfolio optimised for.";
    section("Own benchmarks", lead, figure_columns("", &figures, rows))
}
