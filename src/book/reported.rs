//! Orders that wait for the broker's word, and the fills that it reports.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::execution::{ExecutionContext, Trade};
use super::money::Money;
use super::{Activity, Book, Fill};
use crate::event::{Events, Kind};
use crate::market::{Report, ReportKind, Symbol};

/// The trading days for which a closed order is kept, so that a late report still finds it: one
/// that has filled, and one that has not.
const KEPT_DAYS: [u32; 2] = [2, 20];
/// A smaller part of a share than this is rounding.
const CRUMB: f64 = 1e-9;

/// An order that has been offered to the broker.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Offer {
    pub date: Date,
    pub symbol: Symbol,
    pub trade: Trade,
    pub filled: f64,
    /// Until it is closed, what is unfilled counts as held.
    pub is_open: bool,
    age: u32,
}

impl Offer {
    /// Signed as the order is, and zero once it is filled.
    pub fn unfilled(&self) -> f64 {
        let left = self.trade.quantity - self.filled;
        if left * self.trade.quantity.signum() > CRUMB {
            left
        } else {
            0.0
        }
    }

    fn pending(&self) -> f64 {
        if self.is_open { self.unfilled() } else { 0.0 }
    }
}

impl Book {
    /// The shares ordered and not yet reported.
    pub(super) fn pending(&self, asset: usize) -> f64 {
        self.offers
            .get(&asset)
            .map_or(0.0, |offers| offers.iter().map(Offer::pending).sum())
    }

    pub fn pending_orders(&self) -> impl Iterator<Item = Trade> {
        self.offers
            .values()
            .flatten()
            .filter(|offer| offer.pending() != 0.0)
            .map(|offer| offer.trade.of(offer.pending()))
    }

    /// How well a report fits this book's orders, if it fits any: whether the order has room for
    /// it, and whether exactly.
    pub fn fit(&self, asset: usize, report: &Report) -> Option<(bool, bool)> {
        let offer = &self.offers.get(&asset)?[self.find_offer(asset, report)?];
        Some((
            offer.unfilled() != 0.0,
            (offer.unfilled() - report.quantity).abs() <= CRUMB,
        ))
    }

    /// By the date in its id; or else the latest on that side, preferring one with room for it.
    fn find_offer(&self, asset: usize, report: &Report) -> Option<usize> {
        let is_match = |offer: &Offer| {
            report
                .ordered_on
                .map_or(offer.date <= report.date, |date| offer.date == date)
                && offer.trade.quantity * report.quantity >= 0.0
        };
        let has_room = |offer: &Offer| {
            if report.kind == ReportKind::Bust {
                offer.filled != 0.0
            } else {
                offer.unfilled() != 0.0
            }
        };
        let offers = self
            .offers
            .get(&asset)?
            .iter()
            .enumerate()
            .filter(|(_, offer)| is_match(offer));
        offers
            .max_by_key(|(_, offer)| (has_room(offer), offer.date < report.date))
            .map(|(index, _)| index)
    }

    /// From here on today's orders are the broker's, and no longer outstanding.
    pub(super) fn offer_orders(&mut self, venue: &ExecutionContext) {
        for trade in std::mem::take(&mut self.orders) {
            let symbol = venue.market.assets[trade.asset].symbol.clone();
            self.outstanding[trade.asset] -= trade.quantity;
            let offer = Offer {
                date: venue.today(),
                symbol,
                trade,
                filled: 0.0,
                is_open: true,
                age: 0,
            };
            self.offers.entry(trade.asset).or_default().push(offer);
        }
    }

    pub(super) fn take_report(
        &mut self,
        id: usize,
        key: &str,
        report: &Report,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let asset = &venue.market.assets[id];
        let found = self.find_offer(id, report);
        let mut offer = found.and_then(|index| self.offers.get_mut(&id)?.get_mut(index));
        if report.kind == ReportKind::Cancel {
            let left = offer.as_ref().map_or(0.0, |offer| offer.pending());
            offer.into_iter().for_each(|offer| offer.is_open = false);
            self.outstanding[id] += left;
            return events.about(
                &asset.symbol,
                Kind::Unfilled,
                format!(
                    "the broker cancelled the order, with {} shares pending",
                    left.abs()
                ),
            );
        }

        // A late fill is in the shares of its own day, and has earned the dividends since.
        let sign = if report.kind == ReportKind::Bust {
            -1.0
        } else {
            1.0
        };
        let (mut quantity, mut dividends) = (sign * report.quantity, 0.0);
        for (_, action) in asset
            .recent_actions
            .iter()
            .filter(|(date, _)| report.date < *date && *date < venue.today())
        {
            quantity *= action.split;
            dividends += quantity * action.dividend;
        }
        let price = report.price * (report.quantity / quantity).abs();
        let room = offer.as_ref().map_or(0.0, |offer| offer.unfilled().abs());
        if let Some(offer) = &mut offer {
            // What a closed order left unfilled went back to the rebalance, which must not order it again.
            let before = offer.unfilled();
            offer.filled += quantity;
            self.outstanding[id] += if offer.is_open {
                0.0
            } else {
                offer.unfilled() - before
            };
        }
        let order = offer.map(|offer| (offer.date, offer.symbol.clone(), offer.trade));
        let what = format!(
            "{} shares at {} on {}",
            report.quantity, report.price, report.date
        );
        if report.kind == ReportKind::Bust {
            events.about(
                &asset.symbol,
                Kind::FillBusted,
                format!("{key}: the fill of {what} is undone"),
            );
        } else if quantity.abs() > room + CRUMB {
            events.about(
                &asset.symbol,
                Kind::FillUnordered,
                format!("{key}: {what} are booked, but {room} were on order"),
            );
        } else if report.date < venue.today() {
            events.about(
                &asset.symbol,
                Kind::FillLate,
                format!("{key}: {what} are booked today"),
            );
        }

        let [commission, tax, dividends] =
            [sign * report.commission, sign * report.tax, dividends].map(Money::new);
        self.shares[id] += quantity;
        if self.shares[id].abs() < CRUMB {
            self.shares[id] = 0.0;
        }
        self.pay(Money::new(sign * report.quantity * report.price) + commission + tax);
        (self.cash, activity.dividends) = (self.cash + dividends, activity.dividends + dividends);
        activity.trading_costs[2] += commission;
        activity.trading_costs[3] += tax;
        let (ordered, order) = order
            .map(|(date, symbol, trade)| ((date, symbol), trade.of(sign * quantity)))
            .unzip();
        let expected_cost = order.map(|order| sign * venue.cost(&order).total());
        let cost = sign * (report.commission + report.tax);
        activity.add_fill(Fill {
            asset: id,
            quantity,
            price,
            cost,
            order,
            expected_cost,
            ordered,
            key: Some(key.into()),
        });
    }

    /// Closes the orders of one date, which were never offered after all.
    pub(super) fn withdraw(&mut self, date: Date) {
        for offer in self
            .offers
            .values_mut()
            .flatten()
            .filter(|offer| offer.date == date)
        {
            self.outstanding[offer.trade.asset] += offer.pending();
            offer.is_open = false;
        }
    }

    pub(super) fn age_offers(&mut self, venue: &ExecutionContext, events: &mut Events) {
        let most = venue.execution.pending_days;
        for offer in self.offers.values_mut().flatten() {
            offer.age += 1;
            if offer.age >= most && offer.pending() != 0.0 {
                let detail = format!(
                    "{} shares of the order of {} are unreported after {most} trading days, and may be ordered again",
                    offer.pending().abs(),
                    offer.date
                );
                events.about(
                    &venue.market.assets[offer.trade.asset].symbol,
                    Kind::OrderExpired,
                    detail,
                );
                self.outstanding[offer.trade.asset] += offer.pending();
            }
            offer.is_open &= offer.age < most;
        }
        self.offers.retain(|_, offers| {
            offers
                .retain(|offer| offer.age < most + KEPT_DAYS[usize::from(offer.unfilled() != 0.0)]);
            !offers.is_empty()
        });
    }
}
