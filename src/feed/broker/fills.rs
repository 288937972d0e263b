//! Reads a broker's execution reports: fills, busts, which undo a fill, and cancellations of orders.
//!
//! Each report becomes an instruction whose key is the same whenever the broker sends it, so that a
//! file which is delivered twice is booked once.

use std::collections::BTreeMap;
use std::path::Path;

use super::row::{BrokerRow, BrokerSide, for_each_row};
use crate::error::Result;
use crate::feed::table::{ReadSettings, names};
use crate::market::{
    BUST_KEY_SUFFIX, BrokerReport, BrokerReportKind, Instruction, Request, split_order_id,
};

/// The types of row that undo a fill, or end an order.
const REVERSAL_TYPES: &str = "cancel canceled cancelled tradecancel bust busted tradebust reversal \
    expire expired reject rejected";
const FILL_TYPES: &str = "fill filled partialfill partiallyfilled partial trade exchtrade \
    booktrade fracshare tradecorrect";

const DATE_KEYS: &[&str] = &[
    "date",
    "tradedate",
    "transactiontime",
    "datetime",
    "filledat",
];
const ORDER_ID_KEYS: &[&str] = &["orderreference", "orderref", "clientorderid", "orderid"];
const FILL_ID_KEYS: &[&str] = &[
    "fillid",
    "tradeid",
    "ibexecid",
    "execid",
    "executionid",
    "transactionid",
    "id",
];

pub(crate) fn read_fills(path: &Path, settings: &ReadSettings) -> Result<Vec<Instruction>> {
    let mut reports = KeyedReports::default();
    let mut skipped_rows = 0;
    for_each_row(path, &["Trade", "TradeConfirm"], settings, |row| {
        if is_stock_execution(row)? {
            let parsed = parse_report(row)?;
            let broker_id = broker_id(row, parsed.report.kind)?;
            reports.add(parsed, broker_id);
        } else {
            skipped_rows += 1;
        }
        Ok(())
    })?;
    if skipped_rows > 0 {
        tracing::warn!(
            "{}: {skipped_rows} rows are not executions of stock, and are not read",
            path.display()
        );
    }
    Ok(reports.instructions)
}

/// Alpaca lists other activities, such as dividends, among the fills.
fn is_stock_execution(row: &BrokerRow) -> Result<bool> {
    if !row.is_of_stock()? {
        return Ok(false);
    }
    let activity = row.text(&["activitytype"])?;
    Ok(activity.is_none_or(|activity| activity == "FILL"))
}

/// A report, and the portfolio that its row names.
struct PortfolioReport {
    portfolio: Option<String>,
    report: BrokerReport,
}

impl PortfolioReport {
    /// What stands in for the id of a row that has none.
    fn id_from_content(&self) -> String {
        let report = &self.report;
        format!(
            "{} {:?} {} {} {} at {} for {}",
            self.portfolio.as_deref().unwrap_or("any"),
            report.kind,
            report.date,
            report.symbol,
            report.quantity,
            report.price,
            report.ordered_on.unwrap_or(report.date)
        )
    }
}

/// The reports of one file, as instructions with their keys.
#[derive(Default)]
struct KeyedReports {
    instructions: Vec<Instruction>,
    /// How often each id has been used up. A bust uses up a broker's id, which a correction may then
    /// take again. Every row uses up an id that is made from its content, since equal fills are common.
    uses: BTreeMap<String, u32>,
}

impl KeyedReports {
    /// The key is the id, then the number of its use from the second on, and then the kind of reversal.
    fn add(&mut self, parsed: PortfolioReport, broker_id: Option<String>) {
        let has_broker_id = broker_id.is_some();
        let id = broker_id.unwrap_or_else(|| parsed.id_from_content());
        let PortfolioReport { portfolio, report } = parsed;
        let kind = report.kind;
        let request = Request::Report(report);
        if has_broker_id && kind == BrokerReportKind::Bust && self.repeats_last(&id, &request) {
            return;
        }

        let suffix = match kind {
            BrokerReportKind::Fill => "",
            BrokerReportKind::Bust => BUST_KEY_SUFFIX,
            BrokerReportKind::Cancel => "/cancel",
        };
        let uses = self.uses.entry(id.clone()).or_default();
        let key = match *uses {
            0 => format!("{id}{suffix}"),
            earlier_uses => format!("{id}/{}{suffix}", earlier_uses + 1),
        };
        if !has_broker_id || kind == BrokerReportKind::Bust {
            *uses += 1;
        }
        let instruction = Instruction::new(key, portfolio, request);
        self.instructions.push(instruction);
    }

    fn repeats_last(&self, id: &str, request: &Request) -> bool {
        let last = self.instructions.last();
        last.is_some_and(|last| last.key.starts_with(id) && last.request == *request)
    }
}

/// The broker's id for a fill. Interactive Brokers names the original in a bust and in a correction.
fn broker_id(row: &BrokerRow, kind: BrokerReportKind) -> Result<Option<String>> {
    let id = nonzero_id(row, FILL_ID_KEYS)?;
    let Some(original) = nonzero_id(row, &["origtradeid", "cancels"])? else {
        return Ok(id);
    };
    // A bust that names its fill under `cancels` goes by the id of that fill.
    if kind == BrokerReportKind::Bust && row.text(&["origtradeid"])?.is_none() {
        return Ok(Some(original));
    }
    Ok(Some(match id {
        Some(id) if id == original && kind == BrokerReportKind::Fill => format!("{id}/corrected"),
        Some(id) => id,
        None => original,
    }))
}

/// An id of 0 stands for none.
fn nonzero_id(row: &BrokerRow, keys: &[&str]) -> Result<Option<String>> {
    Ok(row.text(keys)?.filter(|id| id != "0"))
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

fn parse_report(row: &BrokerRow) -> Result<PortfolioReport> {
    let date = row.date(DATE_KEYS)?;
    let order_id = row.text(ORDER_ID_KEYS)?.unwrap_or_default();
    let written = WrittenTrade {
        quantity: row.number(&["quantity", "qty", "shares"])?,
        price: row.number(&["tradeprice", "price", "fillprice"])?,
        side: row.side()?,
    };
    let kind = report_kind(row, &written)?;
    let charges = charges(row, kind)?;
    let trade = signed_trade(row, kind, &written, charges.has_cash_signs)?;

    // If the broker passed our order id back, it fills in what the row does not say.
    let order = split_order_id(&order_id);
    let order_portfolio = order.map(|(portfolio, _, _)| portfolio.into());
    let ordered_on = order.map(|(_, date, _)| date);
    let order_symbol = order.map(|(_, _, symbol)| symbol.into());
    let symbol = row.require(row.symbol()?.or(order_symbol), "symbol")?;
    let portfolio = row.text(&["portfolio"])?.or(order_portfolio);

    let report = BrokerReport {
        kind,
        date: row.require(date, "date")?,
        ordered_on,
        symbol,
        quantity: trade.quantity,
        price: trade.price,
        commission: charges.commission,
        tax: charges.tax,
    };
    Ok(PortfolioReport { portfolio, report })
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
    if let Some(row_type) = row.text(&["transactiontype", "type", "status"])? {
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

fn charges(row: &BrokerRow, kind: BrokerReportKind) -> Result<BrokerCharges> {
    let mut commission_as_cash = row.number(&["ibcommission"])?;
    let unprefixed = row.number(&["commission"])?;
    // Only Interactive Brokers calls the side `buySell`.
    if commission_as_cash.is_none() && row.text(&["buysell"])?.is_some() {
        commission_as_cash = unprefixed;
    }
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
    // The quantity of a cancellation only shows the order's side.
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
