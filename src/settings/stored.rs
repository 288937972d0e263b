//! Reads back the engine's settings from the ledger.

use std::fmt::Display;

use serde_json::Value;

use super::portfolio;
use crate::engine::{Config, PortfolioSettings};
use crate::error::{Error, Result};

/// Reads back what serialising a [`Config`] gave.
pub(crate) fn restore_config(mut stored: Value) -> Result<Config> {
    // A portfolio's keys depend on its policy, so portfolios are read as a file's sections are.
    let portfolios = stored
        .as_object_mut()
        .and_then(|sections| sections.remove("portfolio"));
    let mut config: Config = serde_json::from_value(stored).map_err(unreadable)?;
    if let Some(Value::Object(portfolios)) = portfolios {
        for (name, section) in portfolios {
            let settings = restore_portfolio(&name, section)?;
            config.portfolios.insert(name, settings);
        }
    }
    Ok(config)
}

fn restore_portfolio(name: &str, mut section: Value) -> Result<PortfolioSettings> {
    drop_nulls(&mut section);
    let section: toml::Value = serde_json::from_value(section).map_err(unreadable)?;
    // A ledger stores every key, whether or not it has an effect.
    let (settings, _unused) = portfolio::read(name, &section)
        .map_err(|invalid| unreadable(format!("{} {}", invalid.key, invalid.rule)))?;
    Ok(settings)
}

fn unreadable(cause: impl Display) -> Error {
    Error::failure(format!(
        "the ledger's settings cannot be read ({cause}); use the version that wrote them"
    ))
}

/// TOML has no null: it says that a value is unset by leaving it out.
fn drop_nulls(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.retain(|_, inner| !inner.is_null());
        fields.values_mut().for_each(drop_nulls);
    }
}
