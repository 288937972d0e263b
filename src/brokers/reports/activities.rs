//! Reads an account's activities other than fills, by the codes of their types.

use super::left_out::LeftOut;
use super::row::BrokerRow;
use crate::error::Result;
use crate::market::{AccountActivity, AccountActivityKind, BUST_KEY_SUFFIX, Instruction, Request};

/// Whether activities of this type are deposits or withdrawals.
pub(crate) fn is_transfer(activity_type: &str) -> bool {
    matches!(activity_type, "CSD" | "CSW" | "TRANS" | "ACATC" | "JNLC")
}

pub(crate) fn activity_kind(activity_type: &str) -> Option<AccountActivityKind> {
    Some(match activity_type {
        "FEE" | "PTC" | "PTR" => AccountActivityKind::Fee,
        "INT" | "INTNRA" | "INTTW" => AccountActivityKind::Interest,
        "DIV" | "CGD" | "DIVCGL" | "DIVCGS" | "DIVROC" | "DIVTXEX" => AccountActivityKind::Dividend,
        "DIVFEE" | "DIVFT" | "DIVNRA" | "DIVTW" | "DIVWH" | "WH" => {
            AccountActivityKind::Withholding
        }
        "CIL" => AccountActivityKind::CashInLieu,
        "SPLIT" | "SSP" => AccountActivityKind::Split,
        "SPIN" | "SSO" => AccountActivityKind::Spinoff,
        "MA" | "REO" | "REORG" => AccountActivityKind::Merger,
        "NC" | "SC" => AccountActivityKind::Rename,
        _ => return None,
    })
}

/// Gives `None`, and says why in `left_out`, for an activity that is not booked. A cancelled transfer
/// gives its bust.
pub(super) fn read_activity(
    row: &BrokerRow,
    activity_type: &str,
    portfolio: &str,
    left_out: &mut LeftOut,
) -> Result<Option<Instruction>> {
    let mut key = row.require(row.text(&["id"])?, "id")?;
    let amount = row.number(&["netamount"])?.unwrap_or(0.0);
    let is_cancelled = row.text(&["status"])?.as_deref() == Some("canceled");
    let request = if is_cancelled && is_transfer(activity_type) {
        key += BUST_KEY_SUFFIX;
        Request::Flow(-amount)
    } else if is_cancelled {
        left_out.add(format!(
            "{activity_type} {key} of {amount}, which the broker has cancelled; if it was booked before, `rebalancerd adjust` takes it back"
        ));
        return Ok(None);
    } else if is_transfer(activity_type) {
        Request::Flow(amount)
    } else if let Some(kind) = activity_kind(activity_type) {
        Request::Activity(AccountActivity {
            date: row.require(row.date(&["date"])?, "date")?,
            kind,
            symbol: row.symbol()?,
            amount,
            is_from_before_sending: row.text(&["beforesending"])?.is_some(),
        })
    } else {
        left_out.add(format!(
            "{activity_type} {key} of {amount}, a type that is not known here; `rebalancerd adjust` can book it"
        ));
        return Ok(None);
    };
    Ok(Some(Instruction::new(key, Some(portfolio.into()), request)))
}
