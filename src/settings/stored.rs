//! The engine's settings, as the ledger keeps them.

use serde_json::Value;

use super::portfolio;
use crate::engine::Config;
use crate::error::{Error, Result};

/// Reads back what serialising a [`Config`] gave.
pub(crate) fn restore_config(mut stored: Value) -> Result<Config> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::failure(format!(
            "the ledger's settings cannot be read ({cause}); use the version that wrote them"
        ))
    };
    let mut portfolios = stored
        .as_object_mut()
        .and_then(|keys| keys.remove("portfolio"))
        .unwrap_or_default();
    let mut config: Config = serde_json::from_value(stored).map_err(|cause| unreadable(&cause))?;
    drop_nulls(&mut portfolios);
    for (name, section) in portfolios.as_object().into_iter().flatten() {
        let section: toml::Value =
            serde_json::from_value(section.clone()).map_err(|cause| unreadable(&cause))?;
        let settings = portfolio::read(name, &section)
            .map_err(|invalid| unreadable(&format!("{} {}", invalid.key, invalid.rule)))?;
        config.portfolios.insert(name.clone(), settings);
    }
    Ok(config)
}

/// TOML says that a value is unset by leaving it out.
fn drop_nulls(value: &mut Value) {
    if let Value::Object(fields) = value {
        fields.retain(|_, inner| !inner.is_null());
        fields.values_mut().for_each(drop_nulls);
    }
}
