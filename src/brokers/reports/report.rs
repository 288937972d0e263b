//! Reads one row as an execution report: a fill, a bust, which undoes a fill, or a cancellation.

use jiff::civil::Date;

use super::Accounts;
use super::row::{BrokerRow, BrokerSide};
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
#[derive(Default)]
pub(super) struct OrderReference {
    pub portfolio: Option<String>,
    date: Option<Date>,
    symbol: Option<Symbol>,
}

impl OrderReference {
    /// The row's own column `portfolio` comes first.
    pub fn of(row: &BrokerRow, accounts: Accounts) -> Result<Self> {
        let text = row.text(ORDER_ID_KEYS)?.unwrap_or_default();
        let mut reference = Self::default();
        if let Some((portfolio, date, symbol)) = split_order_id(&text) {
            reference.portfolio = Some(portfolio.into());
            reference.date = Some(date);
            reference.symbol = Some(symbol.into());
        } else if let Some((portfolio, date)) = accounts.basket_tagged(&text) {
            reference.portfolio = Some(portfolio.into());
            reference.date = Some(date);
        }
        reference.portfolio = row.text(&["portfolio"])?.or(reference.portfolio);
        Ok(reference)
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

/// What a row says was traded, before it is checked.
struct WrittenTrade {
    quantity: Option<f64>,
    price: Option<f64>,
    side: Option<BrokerSide>,
}

/// What was traded, with a quantity that is negative for a sale.
struct SignedTrade {
    quantity: f64,
    price: f64,
}

struct BrokerCharges {
    commission: f64,
    tax: f64,
    /// Interactive Brokers signs charges as cash, and signs a bust against the fill that it undoes.
    has_cash_signs: bool,
}

pub(super) fn parse_report(row: &BrokerRow, reference: &OrderReference) -> Result<BrokerReport> {
    let date = row.date(DATE_KEYS)?;
    let written = WrittenTrade {
        quantity: row.number(&["quantity", "qty", "shares"])?,
        price: row.number(PRICE_KEYS)?,
        side: row.side()?,
    };
    let kind = report_kind(row, &written)?;
    let charges = charges(row, kind)?;
    let trade = signed_trade(row, kind, &written, charges.has_cash_signs)?;
    let origin = ReportOrigin {
        account: row.account()?,
        broker_order_id: match reference.symbol {
            Some(_) => None,
            None => row.text(&["iborderid", "orderid"])?,
        },
        execution_id: row.text(&["ibexecid", "execid"])?,
        cancelled_shares: written
            .quantity
            .map(f64::abs)
            .filter(|&shares| kind == BrokerReportKind::Cancel && shares > 0.0),
        ..ReportOrigin::default()
    };
    Ok(BrokerReport {
        kind,
        symbol: row.require(row.symbol()?.or(reference.symbol.clone()), "symbol")?,
        date: row.require(date, "date")?,
        ordered_on: reference.date,
        quantity: trade.quantity,
        price: trade.price,
        commission: charges.commission,
        tax: charges.tax,
        origin: Box::new(origin),
    })
}

/// A reversal is a bust if it says what was traded, and otherwise the cancellation of an order.
fn report_kind(row: &BrokerRow, written: &WrittenTrade) -> Result<BrokerReportKind> {
    Ok(if !is_reversal(row)? {
        BrokerReportKind::Fill
    } else if written.price.is_some() && written.quantity != Some(0.0) {
        BrokerReportKind::Bust
    } else {
        BrokerReportKind::Cancel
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

fn charges(row: &BrokerRow, kind: BrokerReportKind) -> Result<BrokerCharges> {
    let commission_as_cash = commission_as_cash(row)?;
    let commission_as_cost = row.number(&["commission", "fee", "fees", "cost"])?;
    let mut commission = match commission_as_cash {
        Some(cash) => -cash,
        None => commission_as_cost.unwrap_or(0.0),
    };
    // A bust has the charges of the fill that it undoes.
    if kind == BrokerReportKind::Bust {
        commission = commission.abs();
    }
    Ok(BrokerCharges {
        commission,
        tax: row.number(&["taxes", "tax"])?.unwrap_or(0.0).abs(),
        has_cash_signs: commission_as_cash.is_some(),
    })
}

fn signed_trade(
    row: &BrokerRow,
    kind: BrokerReportKind,
    written: &WrittenTrade,
    has_cash_signs: bool,
) -> Result<SignedTrade> {
    // A cancellation's quantity only shows the order's side. Its origin has the shares.
    if kind == BrokerReportKind::Cancel {
        return Ok(SignedTrade {
            quantity: written.side.map_or(0.0, BrokerSide::sign),
            price: 0.0,
        });
    }
    let quantity = row.require(written.quantity, "quantity")?;
    let price = row.require(written.price, "price")?;
    let is_negative_purchase =
        kind == BrokerReportKind::Fill && written.side == Some(BrokerSide::Buy) && quantity < 0.0;
    if quantity == 0.0 || price <= 0.0 || is_negative_purchase {
        return Err(row.error(format!(
            "a fill of {quantity} at {price} cannot be; give a positive quantity and price, \
             and to undo a fill give the type bust"
        )));
    }
    let quantity = match written.side {
        Some(side) => side.sign() * quantity.abs(),
        None if has_cash_signs && kind == BrokerReportKind::Bust => -quantity,
        None => quantity,
    };
    Ok(SignedTrade { quantity, price })
}
