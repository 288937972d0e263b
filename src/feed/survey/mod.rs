//! Works out from a whole history how its vendor wrote each symbol's prices.
//!
//! `records` notes what the prices did at the declared actions, `evidence` says how likely that is under
//! each form of prices, and `pooling` lets the symbols of one source speak for each other.

mod evidence;
mod pooling;
mod records;
mod trigger;

use std::collections::BTreeMap;

use jiff::civil::Date;

use evidence::Finding;
use pooling::{ByForm, Observation, pool};
use records::{AdjClose, Occasion, Point, Records, Rounding};
pub(super) use trigger::SurveyTrigger;

use super::history::{BarHistory, FileTraits};
use crate::actions::{Adjustment, CorporateAction, Judgement, PriceSurvey};
use crate::market::Symbol;

/// The chances of raw, split-adjusted and adjusted prices before any move is seen: where `adj_close` is
/// the close throughout, where each day was saved as it came, where the prices are in cents, and otherwise.
/// Prices in cents are thus just clearly raw, until their moves speak against that.
const PRIOR_OF_ONE_PRICE: ByForm = [1e-4, 1e-4, 0.9998];
const PRIOR_OF_DAILY_FILES: ByForm = [0.95, 0.0499, 1e-4];
const PRIOR_OF_CENTS: ByForm = [0.82, 0.171, 0.009];
const PRIOR_OTHERWISE: ByForm = [0.4, 0.3, 0.3];
/// Adjusted prices count as unrounded if less than this share of them are not.
const MOST_ROUNDED_SHARE: f64 = 0.1;

/// One point of one symbol, with what is made of it.
struct Case<'a> {
    symbol_index: usize,
    point: &'a Point,
    finding: Finding,
    adjustment: Adjustment,
}

/// `actions` are the rows of the actions file. A fault in a file ends the survey, and is left to the
/// run itself to report.
fn survey(history: BarHistory, actions: &[CorporateAction], through: Date) -> PriceSurvey {
    let files = history.traits_of_files();
    let mut records = Records::new(files.len(), actions);
    for day in history.into_days().map_while(Result::ok) {
        records.add_day(&day);
    }
    records.finish();

    let mut cases = cases_of(&records);
    let has_one_price = files_of_one_price(&records, &files);
    let (one_price, others): (Vec<_>, Vec<_>) = cases.iter_mut().partition(|case| {
        case.point.adj_close == AdjClose::SameAsClose && has_one_price[case.point.file]
    });
    let prior = prior_of(&others, &files);
    judge(one_price, PRIOR_OF_ONE_PRICE, &files);
    judge(others, prior, &files);

    let mut timelines = timelines(&cases, &records);
    let usual = commonest(&timelines);
    timelines.retain(|_, entries| !matches!(entries[..], [(_, only)] if only == usual));
    PriceSurvey {
        through,
        usual,
        exceptions: timelines,
        are_adjusted_prices_unrounded: are_adjusted_prices_unrounded(&cases),
        capital_gains: judge_capital_gains(&cases, &records),
    }
}

/// In order of symbol, and then of date.
fn cases_of(records: &Records) -> Vec<Case<'_>> {
    let votes = records.symbols.iter();
    let vote: f64 = votes
        .map(|each| each.vote_for_dividends_per_old_share())
        .sum();
    // Days that were downloaded one by one are in cents, and have an `adj_close` that never moves.
    let is_adj_close_telling = |point: &Point| {
        records.has_separate_adj_close[point.file] || point.rounding == Rounding::Unrounded
    };
    let mut cases = Vec::new();
    for (symbol_index, record) in records.symbols.iter().enumerate() {
        let findings = record.findings(vote > 0.0, is_adj_close_telling);
        cases.extend(
            record
                .points
                .iter()
                .zip(findings)
                .map(|(point, finding)| Case {
                    symbol_index,
                    point,
                    finding,
                    adjustment: Adjustment::RAW,
                }),
        );
    }
    cases
}

/// By file, whether it gives its closes as adjusted: by its header, or by an `adj_close` that is the close
/// even at its actions.
fn files_of_one_price(records: &Records, files: &[FileTraits]) -> Vec<bool> {
    let mut has_one_price: Vec<bool> = files.iter().map(|each| each.says_adjusted).collect();
    for point in records.symbols.iter().flat_map(|record| &record.points) {
        if !matches!(point.occasion, Occasion::Other) {
            has_one_price[point.file] = !records.has_separate_adj_close[point.file];
        }
    }
    has_one_price
}

fn prior_of(cases: &[&mut Case], files: &[FileTraits]) -> ByForm {
    let holds_for_most = |test: &dyn Fn(&Point) -> bool| {
        2 * cases.iter().filter(|case| test(case.point)).count() > cases.len()
    };
    if holds_for_most(&|point| {
        files[point.file].is_of_one_day && point.rounding != Rounding::Unrounded
    }) {
        PRIOR_OF_DAILY_FILES
    } else if holds_for_most(&|point| point.rounding == Rounding::Cents) {
        PRIOR_OF_CENTS
    } else {
        PRIOR_OTHERWISE
    }
}

fn judge(cases: Vec<&mut Case>, prior: ByForm, files: &[FileTraits]) {
    let observations: Vec<Observation> = cases
        .iter()
        .map(|case| {
            let fields = files[case.point.file].fields.into_iter();
            let columns = fields.fold(0, |bits, has_field| 2 * bits + usize::from(has_field));
            Observation {
                log_likelihood: case.finding.log_likelihood,
                groups: [case.symbol_index, case.point.file, columns],
            }
        })
        .collect();
    for (case, chances) in cases.into_iter().zip(pool(&observations, prior)) {
        let [raw, split_adjusted, adjusted] = chances;
        let splits = Judgement::from_log_odds(libm::log(raw / (split_adjusted + adjusted)));
        let dividends = Judgement::from_log_odds(libm::log((raw + split_adjusted) / adjusted));
        case.adjustment = Adjustment {
            splits,
            dividends: if case.finding.is_as_quoted {
                Judgement::EXCLUDED
            } else {
                dividends
            },
            dividend_divisor: case.finding.later_splits,
        };
    }
}

type Timelines = BTreeMap<Symbol, Vec<(Date, Adjustment)>>;

/// Each symbol's adjustments, from the dates on which they change.
fn timelines(cases: &[Case], records: &Records) -> Timelines {
    let mut timelines = Timelines::new();
    for of_symbol in cases.chunk_by(|a, b| a.symbol_index == b.symbol_index) {
        let mut entries: Vec<_> = of_symbol
            .iter()
            .map(|case| (case.point.date, case.adjustment))
            .collect();
        // Of one day's points, that of the cash comes first, and has the divisor.
        entries.sort_by_key(|(date, _)| *date);
        entries.dedup_by_key(|(date, _)| *date);
        entries.dedup_by_key(|(_, adjustment)| *adjustment);
        let symbol = &records.symbols[of_symbol[0].symbol_index].symbol;
        timelines.insert(symbol.clone(), entries);
    }
    timelines
}

/// The adjustment on which most symbols end.
fn commonest(timelines: &Timelines) -> Adjustment {
    let mut counts = BTreeMap::<_, usize>::new();
    for (_, last) in timelines.values().filter_map(|entries| entries.last()) {
        *counts.entry((last.splits, last.dividends)).or_default() += 1;
    }
    let commonest = counts.into_iter().max_by_key(|&(_, count)| count);
    let (splits, dividends) = commonest.map(|(both, _)| both).unwrap_or_default();
    Adjustment::new(splits, dividends)
}

fn are_adjusted_prices_unrounded(cases: &[Case]) -> bool {
    let adjusted = cases.iter().filter(|case| {
        matches!(case.point.occasion, Occasion::Cash(_)) && case.adjustment.dividends.is_included
    });
    let rounded = adjusted
        .clone()
        .filter(|case| case.point.rounding == Rounding::Cents);
    (rounded.count() as f64) < MOST_ROUNDED_SHARE * adjusted.count() as f64
}

/// Only prices that fall by the dividends can show whether they fall by the gains too.
fn judge_capital_gains(cases: &[Case], records: &Records) -> Judgement {
    let by_symbol = cases.chunk_by(|a, b| a.symbol_index == b.symbol_index);
    let log_odds = by_symbol
        .filter(|cases| !cases[0].adjustment.dividends.is_included)
        .map(|cases| records.symbols[cases[0].symbol_index].log_odds_of_gains_apart());
    Judgement::from_log_odds(log_odds.sum())
}
