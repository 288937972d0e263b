//! Corporate actions that come apart from the bars: renames, delistings, mergers, splits and dividends.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Action, Bar, Day, Market, Symbol};
use crate::event::{Events, Kind};

/// A day carries the notices of this many calendar days, so that one that was added late still counts.
pub(crate) const NOTICE_DAYS: i32 = 35;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CorporateAction {
    pub date: Date,
    pub symbol: Symbol,
    pub change: Change,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    Split(f64),
    Dividend(f64),
    Rename(Symbol),
    /// Each share becomes cash, and perhaps a number of another asset's shares.
    Exit {
        cash: f64,
        stock: Option<(Symbol, f64)>,
    },
    /// A delisting whose payout is not known.
    Withdrawal,
}

/// What each share of a delisted asset becomes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Payout {
    pub cash: f64,
    pub stock: Option<(usize, f64)>,
}

impl Market {
    /// The day's notices that have not been acted on. Those from before the first day never are.
    pub(super) fn fresh_notices(&mut self, day: &Day, events: &mut Events) -> Vec<CorporateAction> {
        let mut fresh = Vec::new();
        for notice in day
            .notices
            .iter()
            .filter(|notice| Some(notice.date) > self.first_date)
        {
            let is_same_kind = |seen: &&CorporateAction| {
                (
                    seen.date,
                    &seen.symbol,
                    std::mem::discriminant(&seen.change),
                ) == (
                    notice.date,
                    &notice.symbol,
                    std::mem::discriminant(&notice.change),
                )
            };
            let is_late = Some(notice.date) <= self.previous_date;
            if is_late && self.notices.contains(notice) {
                continue;
            }
            if is_late && self.notices.iter().any(|seen| is_same_kind(&seen)) {
                events.about(
                    &notice.symbol,
                    Kind::ActionRefused,
                    format!(
                        "the action of {} has changed since it was booked, which stands",
                        notice.date
                    ),
                );
                continue;
            }
            if is_late {
                events.about(
                    &notice.symbol,
                    Kind::LateAction,
                    format!("the action of {} is booked today", notice.date),
                );
            }
            fresh.push(notice.clone());
        }
        self.notices.clone_from(&day.notices);
        fresh
    }

    /// A rename to a symbol that has bars of its own already becomes a merger, share for share.
    pub(super) fn rename(&mut self, notices: &mut [CorporateAction], events: &mut Events) {
        for notice in notices {
            let (Change::Rename(new), Some(id)) =
                (&notice.change, self.find_loosely(&notice.symbol))
            else {
                continue;
            };
            match self.find(new) {
                Some(other) if other == id => {}
                Some(other) if !self.assets[other].is_delisted => {
                    notice.change = Change::Exit {
                        cash: 0.0,
                        stock: Some((new.clone(), 1.0)),
                    }
                }
                taken => {
                    // The asset that had the symbol is gone, and makes way.
                    taken.into_iter().for_each(|other| {
                        self.assets[other].symbol =
                            format!("{new} before {}", notice.date).as_str().into()
                    });
                    events.about(
                        new,
                        Kind::Renamed,
                        format!("was {}", self.assets[id].symbol),
                    );
                    self.assets[id].rename(new.clone());
                    self.by_symbol.sort_by_key(|&id| &self.assets[id].symbol);
                }
            }
        }
    }

    /// The asset's bar with the notices' split and dividend in place of its own, if they have either.
    pub(super) fn with_notices(
        &self,
        id: usize,
        bar: Option<&Bar>,
        notices: &[(usize, &CorporateAction)],
    ) -> Option<Bar> {
        let (mut split, mut dividend) = (None, None);
        for (_, notice) in notices.iter().filter(|(own, _)| *own == id) {
            match notice.change {
                Change::Split(ratio) => split = Some(split.unwrap_or(1.0) * ratio),
                Change::Dividend(cash) => dividend = Some(dividend.unwrap_or(0.0) + cash),
                _ => {}
            }
        }
        split.or(dividend)?;
        let bar = bar
            .cloned()
            .unwrap_or_else(|| Bar::empty(self.assets[id].symbol.clone()));
        let own = Action::declared(&bar).unwrap_or_default();
        Some(Bar {
            split: split.or(Some(own.split)),
            dividend: dividend.or(Some(own.dividend)),
            ..bar
        })
    }

    pub(super) fn apply_exit(&mut self, id: usize, change: &Change, events: &mut Events) {
        let Change::Exit { cash, stock } = change else {
            return;
        };
        let acquirer = |(symbol, ratio): &(Symbol, f64)| {
            let is_priced = |&other: &usize| {
                other != id && self.assets[other].price() > 0.0 && !self.assets[other].is_delisted
            };
            Some((self.find_loosely(symbol).filter(is_priced)?, *ratio))
        };
        let (mut payout, price) = (
            Payout {
                cash: *cash,
                stock: stock.as_ref().and_then(acquirer),
            },
            self.assets[id].price(),
        );
        let detail = match (stock, payout.stock) {
            (None, _) => format!("each share is paid {cash}"),
            (Some((symbol, ratio)), Some(_)) => {
                format!("each share becomes {ratio} of {symbol}, and {cash} in cash")
            }
            (Some((symbol, _)), None) => {
                payout.cash = price;
                format!(
                    "merged into {symbol}, which has no bars here; each share is paid its last price, {price}"
                )
            }
        };
        self.assets[id].delist(payout, detail, events);
    }
}
