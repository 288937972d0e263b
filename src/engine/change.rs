//! New settings for an engine that is under way.

use serde_json::Value;

use super::{Config, Engine};
use crate::book::FillModel;
use crate::error::{Error, Result};

/// Settings that the state so far was built on.
const FIXED: [&str; 5] = [
    "data.start",
    "data.prices",
    "forecast.window",
    "forecast.anchor",
    "execution.fill",
];
/// A longer list of changes is cut short in the event. The ledger keeps the settings whole.
const CHANGES_NAMED: usize = 20;

/// A key, and its value before and after.
type Difference = (String, String, String);

impl Engine {
    /// Takes on `config` from the next day. Gives what has changed, if anything has.
    pub(crate) fn reconfigure(&mut self, config: Config) -> Result<Option<String>> {
        let [was, is] = [&self.config, &config].map(serde_json::to_value);
        let mut changes = Vec::new();
        differences(
            "",
            &was.unwrap_or_default(),
            &is.unwrap_or_default(),
            &mut changes,
        );
        if changes.is_empty() {
            return Ok(None);
        }
        changes.iter().try_for_each(|change| self.allow(change))?;

        let (state, [before, after]) = (&mut self.state, [self.config.needs(), config.needs()]);
        if after.models > before.models || !after.estimators.is_subset(&before.estimators) {
            state.forecasts.refit_next();
        }
        state.market.adopt(&config.market);
        state
            .portfolios
            .retain(|name, _| config.portfolios.contains_key(name));
        for (name, portfolio) in &mut state.portfolios {
            portfolio.book.may_borrow = config.portfolios[name].policy.may_borrow();
            if changes
                .iter()
                .any(|(key, ..)| key.starts_with(&format!("portfolio.{name}.")))
            {
                portfolio.is_untried = true;
                portfolio.memory.forget_forecasts();
            }
        }
        self.config = config;
        let named: Vec<String> = changes
            .iter()
            .take(CHANGES_NAMED)
            .map(|(key, was, is)| format!("{key} was {was}, and is {is}"))
            .collect();
        let more = if changes.len() > named.len() {
            format!("; and {} more", changes.len() - named.len())
        } else {
            String::new()
        };
        Ok(Some(named.join("; ") + &more))
    }

    fn allow(&self, (key, was, is): &Difference) -> Result<()> {
        let holds_stock = |name: &str| {
            self.state
                .portfolios
                .get(name)
                .is_some_and(|portfolio| portfolio.book.is_invested())
        };
        let remedy = match key.split('.').collect::<Vec<_>>()[..] {
            _ if FIXED.contains(&key.as_str()) => "or start a new ledger in another daemon.state",
            ["portfolio", _, "cash" | "holdings"] => "and use `rebalancerd adjust`",
            ["portfolio", name]
                if self.config.execution.fill == FillModel::Reported && holds_stock(name) =>
            {
                "and pause the portfolio, since the broker holds its stock"
            }
            _ => return Ok(()),
        };
        Err(Error::input(format!(
            "{key} is {is}, but the ledger has {was}; set it back, {remedy}"
        )))
    }
}

fn differences(key: &str, was: &Value, is: &Value, found: &mut Vec<Difference>) {
    let describe = |value: &Value| match value {
        Value::Null => "unset".into(),
        Value::Object(_) => "set".into(),
        Value::Array(items) if items.len() > 5 => format!("a list of {}", items.len()),
        value => value.to_string(),
    };
    let key = match key {
        "start" => "data.start",
        "periods_per_year" => "data.periods_per_year",
        "tables" => "output.tables",
        "data.profiles" => "data.assets",
        // They are read only when a portfolio opens.
        "holdings" => return,
        key => key,
    };
    match (was, is) {
        (Value::Object(before), Value::Object(now)) => {
            for name in before
                .keys()
                .chain(now.keys().filter(|name| !before.contains_key(*name)))
            {
                differences(
                    format!("{key}.{name}").trim_start_matches('.'),
                    &was[name],
                    &is[name],
                    found,
                );
            }
        }
        _ => found.extend((was != is).then(|| (key.into(), describe(was), describe(is)))),
    }
}
