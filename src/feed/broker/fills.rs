//! Fills, fills that are undone, and orders that are cancelled.

use std::collections::BTreeMap;
use std::path::Path;

use super::records::{self, Record};
use super::{is_of_stock, side_of};
use crate::error::Result;
use crate::feed::table::{ReadSettings, names};
use crate::market::{BUST, Instruction, Report, ReportKind, Request, split_order_id};

const ENDINGS: &str = "cancel canceled cancelled tradecancel bust busted tradebust reversal expire expired reject rejected";
const FILLS: &str = "fill filled partialfill partiallyfilled partial trade exchtrade booktrade fracshare tradecorrect";

pub(crate) fn read_fills(path: &Path, settings: &ReadSettings) -> Result<Vec<Instruction>> {
    let (mut instructions, mut others) = (Vec::new(), 0);
    // How often each id has been undone, and each row without an id has been seen.
    let mut counts = BTreeMap::<String, u32>::new();
    records::each(path, &["Trade", "TradeConfirm"], settings, |record| {
        if !is_of_stock(record)?
            || record
                .text(&["activitytype"])?
                .is_some_and(|kind| kind != "FILL")
        {
            others += 1;
            return Ok(());
        }
        let (portfolio, report) = report(record)?;
        let id = id(record, report.kind)?;
        let is_named = id.is_some();
        let Report {
            kind,
            date,
            symbol,
            quantity,
            price,
            ordered_on,
            ..
        } = &report;
        let stem = id.unwrap_or_else(|| {
            format!(
                "{} {kind:?} {date} {symbol} {quantity} at {price} for {}",
                portfolio.as_deref().unwrap_or("any"),
                ordered_on.unwrap_or(*date)
            )
        });
        let count = counts.entry(stem.clone()).or_default();
        let ending = [(ReportKind::Bust, BUST), (ReportKind::Cancel, "/cancel")]
            .into_iter()
            .find(|(own, _)| own == kind)
            .map_or("", |(_, ending)| ending);
        let key = if *count == 0 {
            format!("{stem}{ending}")
        } else {
            format!("{stem}/{}{ending}", *count + 1)
        };
        let is_repeat = instructions.last().is_some_and(|last: &Instruction| {
            is_named
                && *kind == ReportKind::Bust
                && last.key.starts_with(&stem)
                && last.request == Request::Report(report.clone())
        });
        if !is_repeat {
            *count += u32::from(!is_named || *kind == ReportKind::Bust);
            instructions.push(Instruction::new(key, portfolio, Request::Report(report)));
        }
        Ok(())
    })?;
    if others > 0 {
        tracing::warn!(
            "{}: {others} rows are not executions of stock, and are not read",
            path.display()
        );
    }
    Ok(instructions)
}

/// The broker's own id. Interactive Brokers names the original in a cancellation and in a correction.
fn id(record: &Record, kind: ReportKind) -> Result<Option<String>> {
    let given = |keys| Ok::<_, crate::error::Error>(record.text(keys)?.filter(|id| id != "0"));
    let own = given(&[
        "fillid",
        "tradeid",
        "ibexecid",
        "execid",
        "executionid",
        "transactionid",
        "id",
    ])?;
    Ok(match (own, given(&["origtradeid", "cancels"])?) {
        (_, Some(original))
            if kind == ReportKind::Bust && record.text(&["origtradeid"])?.is_none() =>
        {
            Some(original)
        }
        (Some(own), Some(original)) if own == original && kind == ReportKind::Fill => {
            Some(format!("{own}/corrected"))
        }
        (own, original) => own.or(original),
    })
}

fn report(record: &mut Record) -> Result<(Option<String>, Report)> {
    let date = record.date(&[
        "date",
        "tradedate",
        "transactiontime",
        "datetime",
        "filledat",
    ])?;
    let order_id = record
        .text(&["orderreference", "orderref", "clientorderid", "orderid"])?
        .unwrap_or_default();
    let order = split_order_id(&order_id);
    let (quantity, price) = (
        record.number(&["quantity", "qty", "shares"])?,
        record.number(&["tradeprice", "price", "fillprice"])?,
    );
    let side = side_of(record)?;
    let is_ib_bust = record
        .text(&["buysell"])?
        .is_some_and(|side| side.contains("(Ca"));
    let is_ending = match record
        .text(&["transactiontype", "type", "status"])?
        .map(|kind| (names::key(&kind), kind))
    {
        Some((key, _)) if ENDINGS.split(' ').any(|ending| ending == key) => true,
        Some((key, kind)) if !FILLS.split(' ').any(|fill| fill == key) => {
            return Err(record.error(format!(
                "type is {kind:?}, but must be fill, bust or cancel"
            )));
        }
        _ => is_ib_bust || record.text(&["cancels"])?.is_some(),
    };
    let kind = match (is_ending, price.filter(|_| quantity != Some(0.0))) {
        (true, None) => ReportKind::Cancel,
        (true, Some(_)) => ReportKind::Bust,
        (false, _) => ReportKind::Fill,
    };

    // Interactive Brokers signs charges as cash, and signs a bust against the fill that it undoes.
    let as_cash = record.number(&["ibcommission"])?.or(record
        .number(&["commission"])?
        .filter(|_| record.text(&["buysell"]).is_ok_and(|side| side.is_some())));
    let commission = as_cash
        .map(|cash| -cash)
        .or(record.number(&["commission", "fee", "fees", "cost"])?)
        .unwrap_or(0.0);
    let [commission, tax] = [
        if kind == ReportKind::Bust {
            commission.abs()
        } else {
            commission
        },
        record.number(&["taxes", "tax"])?.unwrap_or(0.0).abs(),
    ];
    let (quantity, price) = if kind == ReportKind::Cancel {
        (side.unwrap_or(0.0), 0.0)
    } else {
        (
            record.needed(quantity, "quantity")?,
            record.needed(price, "price")?,
        )
    };
    if kind != ReportKind::Cancel
        && (quantity == 0.0
            || price <= 0.0
            || (kind == ReportKind::Fill && side == Some(1.0) && quantity < 0.0))
    {
        return Err(record.error(format!("a fill of {quantity} at {price} cannot be; give a positive quantity and price, and to undo a fill give the type bust")));
    }
    let quantity = side.map_or(
        if as_cash.is_some() && kind == ReportKind::Bust {
            -quantity
        } else {
            quantity
        },
        |side| side * quantity.abs(),
    );
    let symbol = record.needed(
        record.symbol()?.or(order.map(|(.., symbol)| symbol.into())),
        "symbol",
    )?;
    let portfolio = record
        .text(&["portfolio"])?
        .or(order.map(|(portfolio, ..)| portfolio.into()));
    let (date, ordered_on) = (record.needed(date, "date")?, order.map(|(_, date, _)| date));
    Ok((
        portfolio,
        Report {
            kind,
            date,
            ordered_on,
            symbol,
            quantity,
            price,
            commission,
            tax,
        },
    ))
}
