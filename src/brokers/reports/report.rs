//! Reads one row as an execution report: a fill, a bust, which undoes a fill, or a cancellation.

use jiff::civil::Date;

use super::Accounts;
use super::row::BrokerRow;
use crate::error::Result;
use crate::feed::names;
use crate::market::{BrokerReport, BrokerReportKind, ReportOrigin, split_order_id};
use crate::symbol::Symbol;

/// The types of row that undo a fill, or end an order.
const REVERSAL_TYPES: &str = "cancel canceled cancelled tradecancel fracsharecancel bust busted tradebust reversal \
    expire expired reject rejected";
const FILL_TYPES: &str = "fill filled partialfill partiallyfilled partial trade exchtrade \
    booktrade dvptrade fracshare tradecorrect";

const DATE_KEYS: &[&str] = &[
    "date",
    "tradedate",
    "transactiontime",
    "datetime",
    "filledat",
];
const ORDER_ID_KEYS: &[&str] = &["orderreference", "orderref", "clientorderid", "orderid"];
const PRICE_KEYS: &[&str] = &["tradeprice", "price", "fillprice"];
const TYPE_KEYS: &[&str] = &["transactiontype", "type", "status"];
/// The types of row in which Interactive Brokers may move shares at no price.
const TRANSFER_TYPES: [&str; 4] = ["booktrade", "dvptrade", "fracshare", "fracsharecancel"];

/// What our order id or our basket's tag says, if the broker passed either back.
pub(super) struct OrderReference {
    pub portfolio: Option<String>,
    date: Option<Date>,
    symbol: Option<Symbol>,
}

impl OrderReference {
    /// The row's own column `portfolio` comes first.
    pub fn of(row: &BrokerRow, accounts: Accounts) -> Result<Self> {
        let text = row.text(ORDER_ID_KEYS)?.unwrap_or_default();
        let order = split_order_id(&text);
        let basket = order.map(|(portfolio, date, _)| (portfolio, date));
        let (portfolio, date) = basket.or_else(|| accounts.basket_tagged(&text)).unzip();
        Ok(Self {
            portfolio: row.text(&["portfolio"])?.or(portfolio.map(String::from)),
            date,
            symbol: order.map(|(.., symbol)| symbol.into()),
        })
    }
}

pub(super) fn is_transfer_without_price(row: &BrokerRow) -> Result<bool> {
    Ok(TRANSFER_TYPES.contains(&type_of(row)?.as_str()) && row.number(PRICE_KEYS)? == Some(0.0))
}

pub(super) fn is_correction(row: &BrokerRow) -> Result<bool> {
    Ok(type_of(row)? == "tradecorrect")
}

fn type_of(row: &BrokerRow) -> Result<String> {
    Ok(names::key(&row.text(TYPE_KEYS)?.unwrap_or_default()))
}

pub(super) fn parse_report(row: &BrokerRow, reference: &OrderReference) -> Result<BrokerReport> {
    let date = row.date(DATE_KEYS)?;
    let shares = row.number(&["quantity", "qty", "shares"])?;
    let price = row.number(PRICE_KEYS)?;
    let side = row.side()?;
    // A reversal is a bust if it says what was traded, and otherwise the cancellation of an order.
    let kind = if !is_reversal(row)? {
        BrokerReportKind::Fill
    } else if price.is_some() && shares != Some(0.0) {
        BrokerReportKind::Bust
    } else {
        BrokerReportKind::Cancel
    };
    let as_cash = commission_as_cash(row)?;
    let as_cost = row.number(&["commission", "fee", "fees", "cost"])?;
    let mut commission = as_cash.map(|cash| -cash).or(as_cost).unwrap_or(0.0);
    // A bust has the charges of the fill that it undoes.
    if kind == BrokerReportKind::Bust {
        commission = commission.abs();
    }
    let tax = row.number(&["taxes", "tax"])?.unwrap_or(0.0).abs();
    // A cancellation's quantity only shows the order's side. Its origin has the shares.
    let (quantity, price) = if kind == BrokerReportKind::Cancel {
        (side.unwrap_or(0.0), 0.0)
    } else {
        let shares = row.require(shares, "quantity")?;
        let price = row.require(price, "price")?;
        (signed_quantity(row, kind, shares, price)?, price)
    };
    let origin = ReportOrigin {
        account: row.account()?,
        broker_order_id: match reference.symbol {
            Some(_) => None,
            None => row.text(&["iborderid", "orderid"])?,
        },
        execution_id: row.text(&["ibexecid", "execid"])?,
        cancelled_shares: shares
            .map(f64::abs)
            .filter(|&shares| kind == BrokerReportKind::Cancel && shares > 0.0),
        ..ReportOrigin::default()
    };
    Ok(BrokerReport {
        kind,
        symbol: row.require(row.symbol()?.or(reference.symbol.clone()), "symbol")?,
        date: row.require(date, "date")?,
        ordered_on: reference.date,
        quantity,
        price,
        commission,
        tax,
        origin: Box::new(origin),
    })
}

fn is_reversal(row: &BrokerRow) -> Result<bool> {
    // Interactive Brokers writes the side of a bust as `BUY (Ca.)`.
    let side = row.text(&["buysell"])?;
    let has_cancelled_side = side.is_some_and(|side| side.contains("(Ca"));
    if let Some(row_type) = row.text(TYPE_KEYS)? {
        let key = names::key(&row_type);
        if REVERSAL_TYPES.split(' ').any(|reversal| reversal == key) {
            return Ok(true);
        }
        if !FILL_TYPES.split(' ').any(|fill| fill == key) {
            return Err(row.error(format!(
                "type is {row_type:?}, but must be fill, bust or cancel"
            )));
        }
    }
    Ok(has_cancelled_side || row.text(&["cancels"])?.is_some())
}

/// The row's commission, if its format is known to sign it as cash.
pub(super) fn commission_as_cash(row: &BrokerRow) -> Result<Option<f64>> {
    match row.number(&["ibcommission"])? {
        // Only Interactive Brokers calls the side `buySell`.
        None if row.text(&["buysell"])?.is_some() => row.number(&["commission"]),
        commission => Ok(commission),
    }
}

/// The shares of a fill or a bust, which are negative for a sale.
fn signed_quantity(
    row: &BrokerRow,
    kind: BrokerReportKind,
    quantity: f64,
    price: f64,
) -> Result<f64> {
    let side = row.side()?;
    let is_negative_purchase =
        kind == BrokerReportKind::Fill && side == Some(1.0) && quantity < 0.0;
    if quantity == 0.0 || price <= 0.0 || is_negative_purchase {
        return Err(row.error(format!(
            "a fill of {quantity} at {price} cannot be; give a positive quantity and price, \
             and to undo a fill give the type bust"
        )));
    }
    Ok(match side {
        Some(sign) => sign * quantity.abs(),
        // A format that signs charges as cash also signs a bust against the fill that it undoes.
        None if kind == BrokerReportKind::Bust && commission_as_cash(row)?.is_some() => -quantity,
        None => quantity,
    })
}
