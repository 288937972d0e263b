//! The history's days as the engine takes them: the bars, what is known of how they were written, and
//! the other dated inputs.

use std::borrow::BorrowMut;

use super::extras::DatedInputs;
use super::history::BarHistory;
use super::survey::SurveyTrigger;
use crate::error::Result;
use crate::market::{Day, Symbol};
use crate::prices::{Bar, QuoteRun};

/// So many days show whether a symbol that begins without volume is a fund.
const DAYS_TO_TELL_A_FUND: usize = 10;
/// An adjusted money fund shows itself only when it pays, which may be once a quarter.
const DAYS_TO_TELL_A_MONEY_FUND: usize = 70;

pub(crate) fn days_with_inputs(
    history: BarHistory,
    mut extras: impl BorrowMut<DatedInputs> + Send,
) -> impl Iterator<Item = Result<Day>> + Send {
    let mut trigger = SurveyTrigger::new(&history, &extras.borrow().corporate_actions);
    let currency = history.currency.clone();
    let mut days = history.into_days();
    let mut first_days: Vec<Result<Day>> = days.by_ref().take(1).collect();
    let first_bars = first_days.iter().flatten().flat_map(|day| day.bars.iter());
    let days_needed = first_bars.map(days_to_tell_a_fund).max().unwrap_or(1);
    first_days.extend(days.by_ref().take(days_needed - 1));
    let funds = find_funds(first_days.iter().flatten().collect());
    if let Some(Ok(first)) = first_days.first_mut() {
        first.funds = funds;
        first.currency = currency;
    }
    first_days.into_iter().chain(days).map(move |day| {
        let mut day = day?;
        let extras: &mut DatedInputs = extras.borrow_mut();
        trigger.attach(&mut day, &extras.corporate_actions);
        Ok(extras.attach_with_instructions(day))
    })
}

fn days_to_tell_a_fund(first_bar: Bar) -> usize {
    if QuoteRun::may_be_of_an_adjusted_money_fund(&first_bar) {
        DAYS_TO_TELL_A_MONEY_FUND
    } else if first_bar.volume == Some(0.0) {
        DAYS_TO_TELL_A_FUND
    } else {
        1
    }
}

/// The funds among the first day's symbols. The engine would know each by its second price, which is too
/// late for a first decision on the first day.
fn find_funds(days: Vec<&Day>) -> Vec<Symbol> {
    let Some((first, later)) = days.split_first() else {
        return Vec::new();
    };
    let mut funds = Vec::new();
    for bar in first.bars.iter().filter(|bar| bar.volume == Some(0.0)) {
        let mut run = QuoteRun::default();
        let later_bars = later.iter().flat_map(|day| day.bar_of(&bar.symbol));
        let has_no_volume = std::iter::once(bar.clone()).chain(later_bars).all(|each| {
            run.add(&each);
            each.volume == Some(0.0)
        });
        if has_no_volume && run.is_of_a_fund() {
            funds.push(bar.symbol.clone());
        }
    }
    funds
}
