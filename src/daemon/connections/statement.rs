//! Collects from Alpaca all that the days up to a close need, and drops it in the inbox.
//!
//! It keeps no cursor. It asks for a few days more than are missing, and the keys of the fills make
//! each count once. So a ledger that has been restored or rewound gets what it lacks.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use super::alpaca_link::AlpacaLink;
use super::pauses::id_of;
use crate::daemon::bookkeeper::Bookkeeper;
use crate::error::{Context, Result};
use crate::feed::{is_corporate_action, is_part_of_dividend, is_transfer};
use crate::market::{SECOND_LEG_SUFFIX, order_id_prefix};
use crate::remote::alpaca::{Activity, Order, in_new_york, is_ticker};
use crate::store::{alpaca_order_id, write_file};

/// Activities are asked for from this long before the last booked close.
const OVERLAP: SignedDuration = SignedDuration::from_hours(24 * 5);
/// Orders are asked for from this much earlier again, since one may wait through a long weekend.
const ORDER_LEAD: SignedDuration = SignedDuration::from_hours(24 * 5);
const NEGLIGIBLE_SHARES: f64 = 1e-7;

pub(super) struct Statement {
    date: Date,
    activities: Vec<Activity>,
    /// The dividends that were paid before those, while the book modelled its cash.
    earlier_dividends: Vec<Activity>,
    /// A row for each pending order of which nothing more will fill.
    cancellations: Vec<Value>,
    /// The shares by symbol, and the cash, at the close of `date`.
    positions: BTreeMap<String, f64>,
    cash: f64,
    /// Whether a corporate action has changed the positions since, which cannot be taken back out.
    has_later_action: bool,
}

impl Statement {
    /// `date` is the last day that has closed.
    pub fn collect(link: &AlpacaLink, date: Date, bookkeeper: &Bookkeeper) -> Result<Self> {
        let last_close = link
            .schedule
            .close(bookkeeper.last_date())
            .unwrap_or_default();
        let linked_since = link
            .account
            .as_ref()
            .map_or(Timestamp::MIN, |account| account.since);
        let start = linked_since.max(last_close - OVERLAP);
        let orders = link.trading.orders_since(start - ORDER_LEAD)?;
        let mut statement = Self {
            date,
            activities: link.trading.activities_since(start)?,
            earlier_dividends: Vec::new(),
            cancellations: Vec::new(),
            positions: link.trading.positions()?,
            cash: link.fetch_account()?.cash,
            has_later_action: false,
        };
        statement.close_pending_orders(link, orders, bookkeeper)?;
        statement.go_back_to_close()?;
        let is_in_book = |name: &str| id_of(name, bookkeeper.market()).is_some();
        statement
            .positions
            .retain(|name, _| is_ticker(name) || is_in_book(name));
        statement.add_earlier_dividends(link, bookkeeper)?;
        Ok(statement)
    }

    /// A book that begins to follow the account's cash must learn which of its recent dividends have
    /// been paid, so that it awaits only the others.
    fn add_earlier_dividends(&mut self, link: &AlpacaLink, bookkeeper: &Bookkeeper) -> Result<()> {
        let portfolio = bookkeeper.state().portfolios.get(link.portfolio);
        let Some(ex_date) = portfolio.and_then(|portfolio| portfolio.book.first_modelled_ex_date())
        else {
            return Ok(());
        };
        let start = link.schedule.close(ex_date).unwrap_or_default() - OVERLAP;
        let known: BTreeSet<&str> = self.activities.iter().map(|each| &*each.id).collect();
        let last_booked = bookkeeper.last_date().to_string();
        self.earlier_dividends = link.trading.activities_since(start)?;
        self.earlier_dividends.retain(|activity| {
            is_part_of_dividend(&activity.activity_type)
                && !known.contains(&*activity.id)
                && activity.day() <= Some(last_booked.as_str())
        });
        Ok(())
    }

    /// Joins the fills to their orders, and adds a cancellation for each pending order that is over.
    fn close_pending_orders(
        &mut self,
        link: &AlpacaLink,
        orders: Vec<Order>,
        bookkeeper: &Bookkeeper,
    ) -> Result<()> {
        let mut by_client_id: BTreeMap<String, Order> = orders
            .into_iter()
            .map(|order| (order.client_order_id.clone(), order))
            .collect();
        let portfolio = bookkeeper.state().portfolios.get(link.portfolio);
        let pending = portfolio
            .iter()
            .flat_map(|portfolio| portfolio.book.pending_by_order());
        for (ordered_on, symbol, _) in pending {
            let order_id = order_id_prefix(link.portfolio, ordered_on) + symbol.as_str();
            let first_leg = alpaca_order_id(&order_id);
            // A list may fail to show an order, so only the broker's word on its id proves it unsent.
            if !by_client_id.contains_key(&first_leg)
                && let Some(found) = link.trading.find_order(&first_leg)?
            {
                by_client_id.insert(first_leg.clone(), found);
            }
            let mut is_over = true;
            for leg in [format!("{first_leg}{SECOND_LEG_SUFFIX}"), first_leg] {
                if let Some(order) = by_client_id.get(&leg)
                    && !link.is_of_earlier_desk(order)
                {
                    is_over &= !order.is_open() && self.has_every_fill(order, link)?;
                }
            }
            if is_over {
                self.cancellations.push(json!({
                    "type": "cancel",
                    "id": order_id,
                    "order_id": order_id,
                    "date": link.schedule.next_day(ordered_on),
                }));
            }
        }

        let by_id: BTreeMap<&str, &Order> = by_client_id
            .values()
            .map(|order| (order.id.as_str(), order))
            .collect();
        for activity in &mut self.activities {
            if let Some(order) = activity.order_id.as_deref().and_then(|id| by_id.get(id)) {
                activity.client_order_id = Some(order.client_order_id.clone());
                activity.asset_class = (!order.is_of_stock()).then(|| order.asset_class.clone());
            }
        }
        Ok(())
    }

    /// Whether the fills add up to what the order says has filled. If the list has left any out, they
    /// are asked for by the order's id.
    fn has_every_fill(&mut self, order: &Order, link: &AlpacaLink) -> Result<bool> {
        if self.lacks_fills_of(order) {
            let known: BTreeSet<String> =
                self.activities.iter().map(|each| each.id.clone()).collect();
            let mut fills = link.trading.fills_of(order)?;
            fills.retain(|fill| !known.contains(&fill.id));
            self.activities.extend(fills);
        }
        Ok(!self.lacks_fills_of(order))
    }

    fn lacks_fills_of(&self, order: &Order) -> bool {
        let is_its_fill = |activity: &&Activity| {
            activity.is_fill() && activity.order_id.as_ref() == Some(&order.id)
        };
        let listed: f64 = self
            .activities
            .iter()
            .filter(is_its_fill)
            .map(|fill| fill.shares().abs())
            .sum();
        listed < order.filled_qty - NEGLIGIBLE_SHARES
    }

    /// Takes out of the positions and the cash what is dated after the close, and so is booked later.
    /// A transfer has no date in the book, and goes in at once.
    fn go_back_to_close(&mut self) -> Result<()> {
        for activity in &self.activities {
            let date = match (activity.transaction_time, activity.day()) {
                (Some(time), _) => Some(in_new_york(time)?.date()),
                (None, Some(day)) => day.parse().ok(),
                (None, None) => None,
            };
            if date <= Some(self.date) || is_transfer(&activity.activity_type) {
                continue;
            }
            self.cash -= activity.cash();
            self.has_later_action |= is_corporate_action(&activity.activity_type);
            if let Some(symbol) = &activity.symbol
                && activity.is_fill()
                && activity.asset_class.is_none()
            {
                *self.positions.entry(symbol.clone()).or_default() -= activity.shares();
            }
        }
        Ok(())
    }

    /// The fills go first, so that the positions are never compared without them.
    pub fn deliver(self, link: &AlpacaLink) -> Result<()> {
        let date = self.date;
        let mut reports = Vec::new();
        for activity in &self.earlier_dividends {
            let mut report = report_of(activity);
            report["before_sending"] = json!("yes");
            reports.push(report);
        }
        reports.extend(self.activities.iter().map(report_of));
        reports.extend(self.cancellations);
        let mut positions = vec![json!({"date": date, "symbol": "@cash", "qty": self.cash})];
        for (symbol, shares) in &self.positions {
            positions.push(json!({"date": date, "symbol": symbol, "qty": shares}));
        }

        let inbox = link.settings.path(&link.settings.values.daemon.inbox);
        let mut files = vec![("fills", reports)];
        if self.has_later_action {
            tracing::warn!(
                "the positions of {date} are not compared, since a corporate action has changed them"
            );
        } else {
            files.push(("positions", positions));
        }
        for (folder, rows) in files {
            let path = inbox
                .join(folder)
                .join(link.portfolio)
                .join(format!("alpaca-{date}.json"));
            let text = serde_json::to_string_pretty(&rows).cannot("write", &path)?;
            write_file(&path, text.as_bytes())?;
        }
        Ok(())
    }
}

/// The activity as a row of the inbox's file.
fn report_of(activity: &Activity) -> Value {
    let mut report = json!(activity);
    report["date"] = json!(activity.day());
    report["has_every_page"] = json!(true);
    if activity.is_fill() {
        report["type"] = json!("fill");
    }
    report
}
