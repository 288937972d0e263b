//! The bars that come after their day was booked. Their prices only leave an event. A split or a dividend
//! that the day lacked is booked, as a late row of the actions file would be.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::actions::{CorporateAction, CorporateActionKind};
use crate::event::{Events, Kind};
use crate::market::{Day, Symbol};
use crate::prices::{Bar, fold_change};

/// A close that is further than this factor from the booked one has been restated for a later split, and so
/// has its dividend.
const MOST_REVISION: f64 = 1.2;

#[derive(Default)]
pub(super) struct LateBars {
    /// Their dates, grouped as their events are.
    dates: BTreeMap<(Symbol, LateBarKind), Vec<Date>>,
    pub actions: Vec<CorporateAction>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LateBarKind {
    /// The day was booked with a different bar for the symbol.
    Revised,
    /// The day was booked without a bar for the symbol.
    Missed,
}

impl LateBars {
    /// Adds the bar, unless the booked day has the same one.
    pub fn add(&mut self, bar: &Bar, booked: &Day) {
        if booked.has_same_bar(bar) {
            return;
        }
        let booked_bar = booked.bar_of(&bar.symbol);
        let kind = match booked_bar {
            Some(_) => LateBarKind::Revised,
            None => LateBarKind::Missed,
        };
        let dates = self.dates.entry((bar.symbol.clone(), kind)).or_default();
        dates.push(booked.date);
        for change in new_actions(bar, booked_bar.as_ref()) {
            self.actions.push(CorporateAction {
                date: booked.date,
                symbol: bar.symbol.clone(),
                change,
                pay_date: None,
            });
        }
    }

    pub fn log(&self) {
        if let Some(((symbol, _), dates)) = self.dates.first_key_value() {
            tracing::warn!(
                "bars for days that are booked already, such as {symbol}'s of {}, count only for their splits and dividends; symbols: {}",
                dates[0],
                self.dates.len()
            );
        }
    }

    pub fn to_events(&self) -> Events {
        let mut events = Events::default();
        for ((symbol, kind), dates) in &self.dates {
            let verdict = match kind {
                LateBarKind::Revised => "differ from the booked ones, which stand",
                LateBarKind::Missed => "came too late to be booked",
            };
            let count = dates.len();
            let first = dates[0];
            let last = dates[count - 1];
            let detail = format!("{count} bars, from {first} to {last}, {verdict}");
            events.about(symbol, Kind::LateBar, detail);
        }
        events
    }
}

/// The actions that `bar` declares, of the kinds that the `booked` one did not.
fn new_actions(bar: &Bar, booked: Option<&Bar>) -> Vec<CorporateActionKind> {
    let split_of = |bar: &Bar| bar.split.filter(|&ratio| ratio != 1.0);
    let dividend_of = |bar: &Bar| bar.dividend.filter(|&cash| cash > 0.0);
    let closes = bar.close.zip(booked.and_then(|booked| booked.close));
    let is_restated = closes.is_some_and(|(new, old)| fold_change(new / old) > MOST_REVISION);

    let mut actions = Vec::new();
    if booked.and_then(split_of).is_none() {
        actions.extend(split_of(bar).map(CorporateActionKind::Split));
    }
    if booked.and_then(dividend_of).is_none() && !is_restated {
        actions.extend(dividend_of(bar).map(CorporateActionKind::Dividend));
    }
    actions
}
