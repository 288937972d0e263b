//! Whether one record's lead over another could be luck, on the days that the two have in common.

use std::collections::BTreeMap;

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::Close;
use super::significance::{bca_interval, ljung_box, shapiro_wilk, sharpe_test, t_test, wilcoxon};
use crate::algebra::series::{compound, mean, sharpe};

const CONFIDENCE: f64 = 0.95;
const RESAMPLES_OF_DAYS: usize = 2000;
/// The means of a few years take few values, so a quantile of them needs more resamples to settle.
const RESAMPLES_OF_YEARS: usize = 50_000;
/// The yearly tests need this many years, each with at least half of its days.
const LEAST_YEARS: usize = 3;

/// Every difference is the first's figure less the second's.
#[derive(Debug, Serialize)]
pub(crate) struct Comparison {
    first: String,
    second: String,
    days: usize,
    /// These are of the daily returns. The difference and its interval are at a yearly rate.
    #[serde(flatten)]
    daily: DifferenceTests,
    sharpe_difference: f64,
    sharpe_p: f64,
    yearly: Option<YearlyComparison>,
}

#[derive(Debug, Serialize)]
struct DifferenceTests {
    mean_difference: f64,
    t_p: f64,
    wilcoxon_p: f64,
    bca_interval: [f64; 2],
    ljung_box_p: f64,
}

#[derive(Debug, Serialize)]
struct YearlyComparison {
    years: usize,
    r#return: YearlyTests,
    sharpe: YearlyTests,
}

#[derive(Debug, Serialize)]
struct YearlyTests {
    #[serde(flatten)]
    tests: DifferenceTests,
    shapiro_wilk_p: f64,
}

/// Each pair of portfolios, in order of name.
pub(crate) fn compare_portfolios(
    closes: &BTreeMap<String, Vec<Close>>,
    periods_per_year: f64,
) -> Vec<Comparison> {
    let pairs: Vec<_> = closes.iter().tuple_combinations().collect();
    pairs
        .into_par_iter()
        .map(|((first, of_first), (second, of_second))| {
            let days = common_days(of_first, of_second);
            Comparison::new([first, second], &days, periods_per_year)
        })
        .collect()
}

/// Each portfolio against the benchmark of the table `daily`.
pub(crate) fn compare_with_benchmark(
    closes: &BTreeMap<String, Vec<Close>>,
    periods_per_year: f64,
) -> Vec<Comparison> {
    closes
        .par_iter()
        .map(|(name, own)| {
            let later = own.iter().skip(1);
            let days = Vec::from_iter(later.map(|close| [*close, close.of_benchmark()]));
            Comparison::new([name, "@benchmark"], &days, periods_per_year)
        })
        .collect()
}

/// A portfolio has no return on its first day.
fn common_days(first: &[Close], second: &[Close]) -> Vec<[Close; 2]> {
    let mut days = Vec::new();
    for close in first.iter().skip(1) {
        if let Ok(index @ 1..) = second.binary_search_by_key(&close.date, |other| other.date) {
            days.push([*close, second[index]]);
        }
    }
    days
}

/// The two records' returns in excess of cash.
fn excess_returns(days: &[[Close; 2]]) -> [Vec<f64>; 2] {
    [0, 1].map(|side| days.iter().map(|pair| pair[side].excess()).collect())
}

fn sharpe_difference(days: &[[Close; 2]], periods_per_year: f64) -> f64 {
    let [first, second] = excess_returns(days);
    (sharpe(&first) - sharpe(&second)) * periods_per_year.sqrt()
}

impl Comparison {
    fn new([first, second]: [&str; 2], days: &[[Close; 2]], periods_per_year: f64) -> Self {
        let differences: Vec<f64> = days
            .iter()
            .map(|[first, second]| (first.net_return - second.net_return) * periods_per_year)
            .collect();
        let [first_excess, second_excess] = excess_returns(days);
        Self {
            first: first.into(),
            second: second.into(),
            days: days.len(),
            daily: DifferenceTests::of(&differences, RESAMPLES_OF_DAYS),
            sharpe_difference: sharpe_difference(days, periods_per_year),
            sharpe_p: sharpe_test(&first_excess, &second_excess),
            yearly: YearlyComparison::new(days, periods_per_year),
        }
    }
}

impl YearlyComparison {
    fn new(days: &[[Close; 2]], periods_per_year: f64) -> Option<Self> {
        let mut returns = Vec::new();
        let mut sharpe_ratios = Vec::new();
        for year in days.chunk_by(|[a, _], [b, _]| a.date.year() == b.date.year()) {
            if year.len() as f64 >= 0.5 * periods_per_year {
                let [first, second] =
                    [0, 1].map(|side| compound(year.iter().map(|pair| pair[side].net_return)));
                returns.push(first - second);
                sharpe_ratios.push(sharpe_difference(year, periods_per_year));
            }
        }
        (returns.len() >= LEAST_YEARS).then(|| Self {
            years: returns.len(),
            r#return: YearlyTests::of(&returns),
            sharpe: YearlyTests::of(&sharpe_ratios),
        })
    }
}

impl YearlyTests {
    fn of(differences: &[f64]) -> Self {
        Self {
            tests: DifferenceTests::of(differences, RESAMPLES_OF_YEARS),
            shapiro_wilk_p: shapiro_wilk(differences),
        }
    }
}

impl DifferenceTests {
    fn of(differences: &[f64], resamples: usize) -> Self {
        // A book that sat in cash for a year has no Sharpe ratio, and then nothing is tested.
        let are_defined = differences.iter().all(|difference| difference.is_finite());
        let differences = if are_defined { differences } else { &[] };
        Self {
            mean_difference: mean(differences),
            t_p: t_test(differences),
            wilcoxon_p: wilcoxon(differences),
            bca_interval: bca_interval(differences, CONFIDENCE, resamples),
            ljung_box_p: ljung_box(differences),
        }
    }
}
