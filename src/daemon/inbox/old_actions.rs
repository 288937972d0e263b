//! Notices an action that comes too late to be booked, and tells each portfolio that had a part in it.
//!
//! A day carries only the actions of the last few weeks, so the engine never sees such a row. The ledger
//! therefore keeps a digest of every row that there has been.

use std::collections::BTreeSet;

use jiff::ToSpan;
use jiff::civil::Date;

use crate::actions::{CorporateAction, CorporateActionKind};
use crate::daemon::Bookkeeper;
use crate::day_number::day_number;
use crate::digest::sha256;
use crate::engine::tables::Table;
use crate::error::Result;
use crate::market::{Day, Instruction, Market, Request, UnbookedAction};
use crate::prices::ACTION_LOOKBACK_DAYS;

/// The name of the ledger's document.
pub(super) const DOCUMENT: &str = "known actions";
const DIGEST_LENGTH: usize = 12;

/// Gives the day an instruction for each holder of each new row of `actions` that it will not carry.
/// If there are new rows, gives the digests that are to be stored once the day is booked.
pub(super) fn add_those_too_late(
    actions: &[CorporateAction],
    day: &mut Day,
    bookkeeper: &Bookkeeper,
) -> Result<Option<BTreeSet<String>>> {
    let stored: Option<BTreeSet<String>> = bookkeeper.ledger().document(DOCUMENT)?;
    let is_first_reading = stored.is_none();
    let mut known = stored.unwrap_or_default();
    let count_before = known.len();
    for action in actions {
        let is_new = known.insert(digest(action));
        if is_new && !is_first_reading && is_missed(action, day.date, bookkeeper.market()) {
            day.instructions.extend(tell_holders(action, bookkeeper)?);
        }
    }
    let has_changed = is_first_reading || known.len() > count_before;
    Ok(has_changed.then_some(known))
}

/// Whether the action would have been booked had it come in time, and now cannot be.
fn is_missed(action: &CorporateAction, date: Date, market: &Market) -> bool {
    day_number(date) - day_number(action.date) >= ACTION_LOOKBACK_DAYS
        && Some(action.date) > market.first_date
        && market.assets.find_by_any_name(&action.symbol).is_some()
}

fn tell_holders(action: &CorporateAction, bookkeeper: &Bookkeeper) -> Result<Vec<Instruction>> {
    let ledger = bookkeeper.ledger();
    let assets = &bookkeeper.market().assets;
    let mut instructions = Vec::new();
    let day_before = action.date.saturating_sub(1.day());
    let Some(eve) = ledger.last_date_in(Table::Daily, day_before)? else {
        return Ok(instructions);
    };
    let ex_day = ledger.input_after(Some(day_before))?;
    let Some(change) = unbooked_part(action, ex_day.as_ref()) else {
        return Ok(instructions);
    };
    ledger.visit_day(Table::Weights, eve, |cells| {
        let cell = |column| Table::Weights.cell(cells, column);
        let shares = cell("shares").number();
        let portfolio = cell("portfolio").text();
        let symbol = cell("symbol").text().into();
        if shares == 0.0 || !assets.is_same_asset(&symbol, &action.symbol) {
            return Ok(());
        }
        let key = format!("action {} of {portfolio}", digest(action));
        if let Some(unbooked) = on_holding(action, &change, portfolio, shares, bookkeeper)
            && ledger.instruction(&key)?.is_none()
        {
            let request = Request::UnbookedAction(unbooked);
            instructions.push(Instruction::new(key, Some(portfolio.into()), request));
        }
        Ok(())
    })?;
    Ok(instructions)
}

/// What the action has beyond what its own day was booked with, if anything.
fn unbooked_part(action: &CorporateAction, ex_day: Option<&Day>) -> Option<CorporateActionKind> {
    let bar = ex_day.and_then(|day| day.bar_of(&action.symbol));
    let bar = bar.as_ref();
    // These columns imply the splits and dividends that nobody declares.
    let is_implied = bar.is_some_and(|bar| bar.adj_close.or(bar.previous_close).is_some());
    let mut declared = ex_day.iter().flat_map(|day| &day.corporate_actions);
    let earlier_row = declared.find(|row| row.key() == action.key());
    match (&action.change, earlier_row.map(|row| &row.change)) {
        (CorporateActionKind::Split(_) | CorporateActionKind::Dividend(_), None) if is_implied => {
            None
        }
        (CorporateActionKind::Split(ratio), None)
            if bar.and_then(|bar| bar.split) == Some(*ratio) =>
        {
            None
        }
        (CorporateActionKind::Dividend(cash), earlier) => {
            let booked = match earlier {
                Some(CorporateActionKind::Dividend(booked)) => *booked,
                _ => bar.and_then(|bar| bar.dividend).unwrap_or(0.0),
            };
            (*cash != booked).then_some(CorporateActionKind::Dividend(cash - booked))
        }
        (change, _) => Some(change.clone()),
    }
}

/// A portfolio that follows its broker's cash has had the dividend from there.
fn on_holding(
    action: &CorporateAction,
    change: &CorporateActionKind,
    portfolio: &str,
    shares: f64,
    bookkeeper: &Bookkeeper,
) -> Option<UnbookedAction> {
    let config = bookkeeper.config();
    let cash = match change {
        _ if !config.portfolios.contains_key(portfolio) => return None,
        CorporateActionKind::Dividend(_) if config.portfolios[portfolio].mandate.broker.send => {
            return None;
        }
        CorporateActionKind::Dividend(cash) => {
            Some(cash * (shares - config.costs.dividend_withholding * shares.max(0.0)))
        }
        _ => None,
    };
    Some(UnbookedAction {
        symbol: action.symbol.clone(),
        date: action.date,
        cash,
    })
}

/// A day of payment that is filled in later makes no other action.
fn digest(action: &CorporateAction) -> String {
    let terms = serde_json::json!([action.date, action.symbol, action.change]);
    sha256(terms.to_string())[..DIGEST_LENGTH].into()
}
