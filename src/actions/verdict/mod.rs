//! What happened to a price: one verdict for each asset and day, from all the evidence.
//!
//! [`Inquiry::verdict`] weighs it in this order, and each step sees what the earlier ones leave
//! unexplained. Nothing here looks beyond today's bar.
//!
//! 1. Declared actions, each put on the day whose move it explains (`declared.rs`).
//! 2. The vendor's adjusted prices (`adj_close.rs`).
//! 3. A gap that looks like a split (`undeclared_split.rs`).
//! 4. The size of what is left, and whether the day's trading bears it out (`jump.rs`).
//!
//! "Growth" is one plus a return.

mod adj_close;
mod declared;
mod gap;
mod jump;
mod market_move;
mod terms;
#[cfg(test)]
mod tests;
mod undeclared_split;

use jiff::civil::Date;

pub(crate) use gap::{Gap, GapVerdict, UndeclaredSplits};
pub(crate) use market_move::MarketMove;
pub(crate) use terms::{DeclaredAction, Terms};
pub(crate) use undeclared_split::Trading;

use super::asset_day::AssetDay;
use super::booked_actions::BookedActions;
use super::correction::Correction;
use super::entitlement::Entitlement;
use crate::event::{Events, Kind, Stake};
use crate::prices::{Bar, PriceScreen, fold_change, log_size};

/// Vendors date an action up to this many traded days before or after its move.
const MISDATING_DAYS: usize = 3;

/// What is done with the day's close.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Close {
    /// The close is booked, and the models see this return.
    Accepted(f64),
    /// The close is booked, but the models skip a return that may be no true one.
    AcceptedUnseen,
    /// The close, which would be this growth, waits for the next. The asset is frozen.
    Suspect(f64),
    Absent,
}

pub(super) struct Verdict {
    pub close: Close,
    pub entitlement: Entitlement,
    /// A split that only the prices point to, whether it is booked or not.
    pub undeclared_split: Option<Gap>,
    /// The declared actions whose move has yet to come.
    pub waiting: Vec<DeclaredAction>,
}

/// The weighing of the evidence. It corrects past days as it goes.
pub(super) struct Inquiry<'a> {
    today: &'a AssetDay<'a>,
    screen: &'a PriceScreen,
    /// Whether the bar's download has restated the last close, so that the screen's factor is on its scale.
    is_restated: bool,
    close: Option<f64>,
    /// Today's actions, as far as they have been found.
    entitlement: Entitlement,
    /// Whether the user has declared that there was no split today.
    denies_split: bool,
    booked: &'a mut BookedActions,
    corrections: &'a mut Vec<Correction>,
    events: &'a mut Events,
}

impl<'a> Inquiry<'a> {
    pub fn new(
        today: &'a AssetDay<'a>,
        screen: &'a PriceScreen,
        is_restated: bool,
        booked: &'a mut BookedActions,
        corrections: &'a mut Vec<Correction>,
        events: &'a mut Events,
    ) -> Self {
        let close = today.bar.and_then(Bar::traded_close);
        Self {
            entitlement: Entitlement::none_at(close.unwrap_or(screen.price())),
            today,
            screen,
            is_restated,
            close,
            denies_split: false,
            booked,
            corrections,
            events,
        }
    }

    pub fn verdict(mut self) -> Verdict {
        let waiting = self.place_declared_actions(self.today.declared.clone());
        let restatement = self.weigh_adjusted_prices();
        let has_slipped = self.has_slipped_decimal_point();
        let undeclared_split = if has_slipped { None } else { self.weigh_gap() };
        let close = match self.growth() {
            None => Close::Absent,
            Some(growth) if has_slipped => self.suspect(growth, "on about the usual shares"),
            Some(_) if undeclared_split.is_some_and(|gap| gap.reading != GapVerdict::Split) => {
                Close::AcceptedUnseen
            }
            Some(growth) => self.weigh_jump(growth * restatement),
        };
        Verdict {
            close,
            entitlement: self.entitlement,
            undeclared_split,
            waiting,
        }
    }

    /// The growth of a holding from the last accepted close to today's, with the actions found so far.
    fn growth(&self) -> Option<f64> {
        self.growth_with(&self.entitlement)
    }

    fn growth_with(&self, entitlement: &Entitlement) -> Option<f64> {
        let value = entitlement.split * (self.close? + entitlement.distribution());
        Some((value + self.screen.distributed_since) / self.screen.accepted_close)
    }

    /// How far today's move would be from the market's, with `entitlement`, as a factor of at least 1.
    fn misfit_with(&self, entitlement: &Entitlement) -> Option<f64> {
        Some(fold_change(
            self.growth_with(entitlement)? / self.today.market_move.to_close,
        ))
    }

    /// The growth on the traded day `index`, with the actions that are booked.
    fn past_growth(&self, index: usize) -> Option<f64> {
        let before = self.screen.recent_days.get(index.checked_sub(1)?)?;
        let day = self.screen.recent_days.get(index)?;
        let mut growth = day.close / before.close;
        for (date, entitlement) in self.booked.iter() {
            if before.date() < date && date <= day.date() {
                growth *= entitlement.adjustment_factor();
            }
        }
        Some(growth)
    }

    /// The traded days from `date` to today. It is 0 if the asset has not traded since before `date`.
    fn traded_days_since(&self, date: Date) -> usize {
        let days = &self.screen.recent_days;
        days.len() - days.index_of(date)
    }

    /// With `max_jump = 0` the data is taken as it is given, and so is a stress scenario's shock.
    fn is_screening(&self) -> bool {
        let is_stressed = self.today.bar.is_some_and(|bar| bar.is_stressed);
        self.today.rules.max_jump > 0.0 && !is_stressed
    }

    /// Whether a move of `growth` only takes back one of the last few days, which was then a wrong close.
    fn undoes_recent_move(&self, growth: f64) -> bool {
        let days = self.screen.recent_days.len();
        let mut recent =
            (days.saturating_sub(MISDATING_DAYS)..days).filter_map(|index| self.past_growth(index));
        recent.any(|earlier| log_size(earlier * growth) < log_size(growth) / 4.0)
    }

    /// Books `corrected` on the past `date`, in place of what was booked then.
    fn correct(&mut self, date: Date, corrected: Entitlement, reason: String) -> &mut Correction {
        let booked = self.booked.on_or_none(date, corrected.price);
        self.booked.set(date, corrected.clone());
        let id = self.today.id;
        let mut correction =
            Correction::new(id, date, booked, corrected, self.booked, self.today.date);
        let index = self.screen.recent_days.index_of(date);
        let restated = self
            .screen
            .recent_days
            .get(index)
            .zip(self.past_growth(index));
        correction.restated_return = restated.map(|(day, growth)| (day.date(), growth - 1.0));
        let per_share = (correction.value_factor() - 1.0)
            * correction.booked.split
            * correction.corrected.price;
        let stake = Stake {
            id,
            held_before: date,
            per_share,
        };
        self.events
            .at_stake(&self.today.symbol, Kind::LateAction, reason, stake);
        self.corrections.push_mut(correction)
    }

    /// Logs an event with its P&L per share, for a holding whose value it changes by `factor`.
    fn report(&mut self, kind: Kind, factor: f64, detail: String) {
        let per_share = self.screen.accepted_close * (factor - 1.0);
        let stake = Stake {
            id: self.today.id,
            held_before: self.today.date,
            per_share,
        };
        self.events
            .at_stake(&self.today.symbol, kind, detail, stake);
    }
}

/// The return that a growth stands for, as in "+2.50%".
fn percent(growth: f64) -> String {
    format!("{:+.2}%", 100.0 * (growth - 1.0))
}
