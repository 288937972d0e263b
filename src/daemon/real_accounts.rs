//! Refuses settings under which orders for a real account would rest on a book that is not that account's.

use crate::engine::Config;
use crate::error::{Error, Result};
use crate::execution::FillModel;
use crate::settings::Settings;

/// `booked` has the ledger's settings, if there is a ledger.
pub(super) fn require_books_of_real_accounts(
    settings: &Settings,
    booked: Option<&Config>,
) -> Result<()> {
    let follows_broker = settings.values.execution.fill == FillModel::Reported;
    for (name, portfolio) in &settings.values.portfolio {
        let broker = &portfolio.mandate.broker;
        if !follows_broker && (broker.format.is_some() || broker.account.is_some()) {
            return Err(Error::input(format!(
                "portfolio.{name} has a broker, but its fills are simulated, so its orders would ignore the account; set execution.fill = \"reported\", or remove portfolio.{name}.broker"
            )));
        }
        let has_opening_cash = settings.states_cash_of(name) || settings.opens_with_account(name);
        let is_open = booked.is_some_and(|config| config.portfolios.contains_key(name));
        if follows_broker && !has_opening_cash && !is_open {
            return Err(Error::input(format!(
                "portfolio.{name} follows a broker's fills, and would order for a million that the account may not have; set portfolio.{name}.cash to the account's cash"
            )));
        }
    }
    Ok(())
}
