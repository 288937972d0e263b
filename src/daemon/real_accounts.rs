//! Refuses settings under which orders for a real account would rest on a book that is not that account's.

use jiff::civil::Date;

use crate::book::FillModel;
use crate::error::{Error, Result};
use crate::settings::{Settings, restore_config};
use crate::store::{Ledger, Lock};

pub(super) fn require_books_of_real_accounts(settings: &Settings, lock: &Lock) -> Result<()> {
    let follows_broker = settings.values.execution.fill == FillModel::Reported;
    for (name, portfolio) in &settings.values.portfolio {
        let broker = &portfolio.mandate.broker;
        if !follows_broker && (broker.format.is_some() || broker.account.is_some()) {
            return Err(Error::input(format!(
                "portfolio.{name} has a broker, but its fills are simulated, so its orders would ignore the account; set execution.fill = \"reported\", or remove portfolio.{name}.broker"
            )));
        }
        let has_opening_cash = settings.states_cash_of(name) || broker.open_with_account;
        if follows_broker && !has_opening_cash && !is_in_ledger(name, lock)? {
            return Err(Error::input(format!(
                "portfolio.{name} follows a broker's fills, and would order for a million that the account may not have; set portfolio.{name}.cash to the account's cash"
            )));
        }
    }
    Ok(())
}

fn is_in_ledger(portfolio: &str, lock: &Lock) -> Result<bool> {
    let Some(ledger) = Ledger::open(lock)? else {
        return Ok(false);
    };
    let booked = restore_config(ledger.settings_on(Date::MAX)?.1)?;
    Ok(booked.portfolios.contains_key(portfolio))
}
