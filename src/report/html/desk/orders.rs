//! The last day's orders, those of the day before and any older ones that are pending, each with
//! its state.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use jiff::civil::Date;
use maud::{Markup, html};

use super::folding::{ROWS_SHOWN, folded};
use crate::engine::tables::Table;
use crate::error::Result;
use crate::market::{Symbol, split_order_id};
use crate::report::figures::money;
use crate::report::html::layout;
use crate::report::quantities::shares;
use crate::report::{DaemonStatus, PortfolioStatus};
use crate::store::{Ledger, LedgerRow, Outbox, PublishedDay};

/// A smaller part of a share than this is rounding.
const NEGLIGIBLE_SHARES: f64 = 1e-6;

/// The variants are in the order in which they are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
enum OrderState {
    Held,
    /// It is booked, and its file is not in the outbox yet.
    Unpublished,
    Published,
    /// It is of the last day, and a pause has kept it from going out.
    Withdrawn,
    /// It is of an earlier day, and the broker has yet to report some of it.
    Pending,
    /// It was withdrawn or cancelled.
    Unfilled,
    /// Some of it filled, and the rest will not.
    Partial,
    Filled,
}

pub(super) struct OrderLine {
    date: Date,
    row: LedgerRow,
    value: f64,
    filled: f64,
    state: OrderState,
}

/// What decides the state of an order.
struct OrderEvidence {
    last_day: Date,
    /// The shares bought less the shares sold, by order id. A bust has the other side.
    net_fills: BTreeMap<String, f64>,
    /// The portfolio and the date of each order file that is still in the ledger.
    unpublished: Vec<(String, Date)>,
    /// What has been published of the last day.
    published: PublishedDay,
}

pub(super) fn read(
    ledger: &Ledger,
    outbox: &Outbox,
    status: &DaemonStatus,
    last_day: Date,
) -> Result<BTreeMap<String, Vec<OrderLine>>> {
    let day_before = ledger.last_date_in(Table::Daily, last_day.yesterday().unwrap_or(last_day))?;
    let recent_days: BTreeSet<Date> = day_before.into_iter().chain([last_day]).collect();
    let evidence = OrderEvidence {
        last_day,
        net_fills: net_fills(ledger, &recent_days)?,
        unpublished: ledger.unstaged_orders(false)?,
        published: outbox.published_on(last_day)?,
    };
    let mut by_portfolio = BTreeMap::<String, Vec<OrderLine>>::new();
    for &date in recent_days.union(&days_with_pending_orders(status)) {
        for row in ledger.rows_on(Table::Orders, date)? {
            let Some((name, portfolio)) = status.portfolios.get_key_value(row.text("portfolio"))
            else {
                continue;
            };
            let (filled, state) = evidence.filled_and_state(&row, date, portfolio);
            if recent_days.contains(&date) || state == OrderState::Pending {
                let value = row.number("quantity") * row.number("reference_price");
                let order = OrderLine {
                    date,
                    row,
                    value,
                    filled,
                    state,
                };
                by_portfolio.entry(name.clone()).or_default().push(order);
            }
        }
    }
    for orders in by_portfolio.values_mut() {
        orders.sort_by(|one, other| {
            let by_day = (one.date != last_day).cmp(&(other.date != last_day));
            let by_state = one.state.cmp(&other.state);
            by_day
                .then(by_state)
                .then(other.value.total_cmp(&one.value))
        });
    }
    Ok(by_portfolio)
}

fn days_with_pending_orders(status: &DaemonStatus) -> BTreeSet<Date> {
    let portfolios = status.portfolios.values();
    portfolios
        .flat_map(|portfolio| portfolio.pending_shares.keys())
        .filter_map(|order_id| split_order_id(order_id))
        .map(|(_, date, _)| date)
        .collect()
}

fn net_fills(ledger: &Ledger, dates: &BTreeSet<Date>) -> Result<BTreeMap<String, f64>> {
    let mut net_fills = BTreeMap::<String, f64>::new();
    for &date in dates {
        for fill in ledger.rows_on(Table::Fills, date)? {
            *net_fills.entry(fill.text("order_id").into()).or_default() += fill.signed_quantity();
        }
    }
    Ok(net_fills)
}

impl OrderEvidence {
    fn filled_and_state(
        &self,
        order: &LedgerRow,
        date: Date,
        portfolio: &PortfolioStatus,
    ) -> (f64, OrderState) {
        let (order_id, quantity) = (order.text("order_id"), order.number("quantity"));
        if let Some(pending) = portfolio.pending_shares.get(order_id) {
            return ((quantity - pending).max(0.0), OrderState::Pending);
        }
        let filled = self.net_fills.get(order_id).map_or(0.0, |net| net.abs());
        let state = if filled >= quantity - NEGLIGIBLE_SHARES {
            OrderState::Filled
        } else if date == self.last_day {
            self.state_of_new_order(order, portfolio)
        } else if filled > NEGLIGIBLE_SHARES {
            OrderState::Partial
        } else {
            OrderState::Unfilled
        };
        (filled, state)
    }

    fn state_of_new_order(&self, order: &LedgerRow, portfolio: &PortfolioStatus) -> OrderState {
        let (name, symbol) = (order.text("portfolio"), order.text("symbol"));
        let publication = self.published.get(name);
        if publication.is_some_and(|each| each.withdrawn.contains(&Symbol::from(symbol))) {
            OrderState::Withdrawn
        } else if portfolio.held_orders.is_some() {
            OrderState::Held
        } else if self.unpublished.contains(&(name.into(), self.last_day)) {
            OrderState::Unpublished
        } else {
            OrderState::Published
        }
    }
}

/// `orders` has those of the last day first.
pub(super) fn section(portfolio: &str, orders: &[OrderLine], last_day: Option<Date>) -> Markup {
    let (new, earlier) =
        orders.split_at(orders.partition_point(|order| Some(order.date) == last_day));
    let where_to_find_all = format!("/v1/portfolios/{portfolio}/orders has them all.");
    html! {
        h3 { "Today's orders" }
        (layout::note(summary(new)))
        (folded(new, ROWS_SHOWN, &where_to_find_all, table))
        @if !earlier.is_empty() {
            details.earlier open[new.is_empty()] {
                summary { "Earlier orders: " (summary(earlier)) }
                (folded(earlier, ROWS_SHOWN, "`rebalancerd export` has them all.", table))
            }
        }
    }
}

/// As in "2 pending, 5 filled, worth 12,000."
fn summary(orders: &[OrderLine]) -> String {
    if orders.is_empty() {
        return "There are none.".into();
    }
    let counts = orders
        .chunk_by(|one, next| one.state == next.state)
        .map(|alike| format!("{} {}", alike.len(), <&str>::from(alike[0].state)))
        .join(", ");
    let value: f64 = orders.iter().map(|order| order.value).sum();
    format!("{counts}, worth {}.", money(value))
}

fn table(orders: &[OrderLine]) -> Markup {
    let rows = html! {
        @for order in orders {
            @let state: &str = order.state.into();
            @let side = if order.row.text("side") == "buy" { "Buy " } else { "Sell " };
            tr {
                td { (order.row.text("symbol")) }
                td { (side) (shares(order.row.number("quantity"))) }
                td { (money(order.value)) }
                td {
                    span class={ "tag " (state) } { (state) }
                    @if order.state == OrderState::Pending { small { "since " (order.date) } }
                    @if order.state != OrderState::Filled && order.filled > NEGLIGIBLE_SHARES {
                        small { (shares(order.filled)) " filled" }
                    }
                }
            }
        }
    };
    layout::table_with_rows(["Symbol", "Order", "Value", "State"], rows)
}
