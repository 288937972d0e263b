//! New settings for an engine that is under way.

use serde_json::Value;

use super::habit::Habit;
use super::portfolio::{BenchmarkReturns, PortfolioDay};
use super::trading_day::{CostVolatilities, execution_context, unworkable_settings};
use super::{Config, Engine, Portfolio};
use crate::error::{Error, Result};
use crate::execution::FillModel;
use crate::market::Day;

/// The state so far was built on these settings, so they cannot change.
const FIXED: [&str; 4] = [
    "data.start",
    "forecast.window",
    "forecast.anchor",
    "execution.fill",
];
/// The event names at most this many changes. The ledger keeps the settings whole.
const CHANGES_NAMED: usize = 20;
/// A longer list is described by its length.
const ITEMS_SHOWN: usize = 5;

/// One setting that differs, with its values in words.
struct ChangedSetting {
    key: String,
    old: String,
    new: String,
}

impl ChangedSetting {
    fn is_of_portfolio(&self, name: &str) -> bool {
        let rest = self
            .key
            .strip_prefix("portfolio.")
            .and_then(|rest| rest.strip_prefix(name));
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }
}

impl Engine {
    /// Makes each portfolio's decision at the last close on a copy, so that settings which cannot work
    /// are refused at a restart, and not at the next rebalance. `last_day` brings the users' tables.
    pub(crate) fn try_settings(&self, last_day: &Day) -> Result<()> {
        if !self.has_started() {
            return Ok(());
        }
        let config = &self.config;
        let market = &self.state.market;
        // A new symbol may have its first bar tomorrow, so only a new file can be tried.
        if let Some(source) = &config.benchmark
            && source.table().is_some()
            && !self.state.supplied_benchmark.is_of(source)
        {
            self.require_benchmark(last_day)?;
        }
        let mut forecasts = self.state.forecasts.clone();
        if forecasts.schedule.is_refit_requested {
            forecasts.refit_for_trial(market, &config.forecast, &config.needs());
        }
        let volatilities = CostVolatilities::new(config, market, &forecasts);
        for (name, settings) in &config.portfolios {
            let execution = &execution_context(name, config, market, &volatilities);
            let holdings = config.holdings.get(name).map_or(&[][..], Vec::as_slice);
            let portfolio = match self.state.portfolios.get(name) {
                Some(portfolio) if portfolio.has_new_settings && !portfolio.ruined => {
                    Ok(portfolio.clone())
                }
                Some(_) => continue,
                // A holding that has had no bar may have one on the day that the portfolio opens.
                None if holdings
                    .iter()
                    .any(|(symbol, _)| market.assets.find_by_any_name(symbol).is_none()) =>
                {
                    continue;
                }
                None => Portfolio::open(settings, holdings, execution),
            };
            let last_close = PortfolioDay {
                name,
                config,
                settings,
                execution,
                forecasts: &forecasts,
                day: last_day,
                benchmark_returns: BenchmarkReturns::default(),
                instructions: &[],
                keeps_problems: false,
                functions: None,
            };
            let outcome = portfolio.and_then(|portfolio| portfolio.try_settings(&last_close));
            outcome.map_err(|cause| unworkable_settings(name, last_day, &cause))?;
        }
        Ok(())
    }

    /// Takes on `config` from the next day. Says what has changed, if anything has.
    pub(crate) fn reconfigure(&mut self, config: Config) -> Result<Option<String>> {
        let old = serde_json::to_value(&self.config).unwrap_or_default();
        let new = serde_json::to_value(&config).unwrap_or_default();
        let mut changes = Vec::new();
        find_changes("", &old, &new, &mut changes);
        if changes.is_empty() {
            return Ok(None);
        }
        for change in &changes {
            self.require_changeable(change)?;
        }
        self.adapt_state(&config, &changes);
        self.config = config;
        self.config.complete_market_rules();
        Ok(Some(describe_changes(&changes)))
    }

    fn require_changeable(&self, change: &ChangedSetting) -> Result<()> {
        let ChangedSetting { key, old, new } = change;
        let path: Vec<&str> = key.split('.').collect();
        let remedy = match path[..] {
            _ if FIXED.contains(&key.as_str()) => "or start a new ledger in another daemon.state",
            ["portfolio", _, "cash" | "holdings"] => "and use `rebalancerd adjust`",
            ["portfolio", name] if self.has_stock_at_broker(name) => {
                "and pause the portfolio, since the broker holds its stock"
            }
            _ => return Ok(()),
        };
        Err(Error::input(format!(
            "{key} is {new}, but the ledger has {old}; set it back, {remedy}"
        )))
    }

    fn has_stock_at_broker(&self, name: &str) -> bool {
        let portfolio = self.state.portfolios.get(name);
        self.config.execution.fill == FillModel::Reported
            && portfolio.is_some_and(|portfolio| portfolio.trader.is_invested())
    }

    fn adapt_state(&mut self, config: &Config, changes: &[ChangedSetting]) {
        let old_needs = self.config.needs();
        let new_needs = config.needs();
        if new_needs.models > old_needs.models
            || !new_needs.estimators.is_subset(&old_needs.estimators)
            || !new_needs
                .streaming_factors
                .is_subset(&old_needs.streaming_factors)
            || config.forecast.volatility_kind() != self.config.forecast.volatility_kind()
        {
            self.state.forecasts.request_refit();
        }
        self.state
            .market
            .assets_mut()
            .update_profiles(&config.market.profiles);
        self.state.keep_portfolios_of(config);
        for (name, portfolio) in &mut self.state.portfolios {
            portfolio.trader.may_borrow = config.portfolios[name].policy.may_borrow();
            if changes.iter().any(|change| change.is_of_portfolio(name)) {
                portfolio.has_new_settings = true;
                portfolio.habit = Habit::default();
                portfolio.policy_state.forget_forecasts();
            }
        }
    }
}

/// Compares two serialised configurations from `key` down.
fn find_changes(key: &str, old: &Value, new: &Value, changes: &mut Vec<ChangedSetting>) {
    // A few fields have other names than the settings that they come from.
    let key = match key {
        "start" => "data.start",
        "periods_per_year" => "data.periods_per_year",
        "benchmark" => "evaluation.benchmark",
        "tables" => "output.tables",
        "data.profiles" => "data.assets",
        // The holdings are read only when a portfolio opens.
        "holdings" => return,
        key => key,
    };
    if let (Value::Object(old_fields), Value::Object(new_fields)) = (old, new) {
        let added = new_fields
            .keys()
            .filter(|name| !old_fields.contains_key(*name));
        for name in old_fields.keys().chain(added) {
            let inner_key = format!("{key}.{name}");
            find_changes(
                inner_key.trim_start_matches('.'),
                &old[name],
                &new[name],
                changes,
            );
        }
    } else if old != new {
        changes.push(ChangedSetting {
            key: key.into(),
            old: describe_value(old),
            new: describe_value(new),
        });
    }
}

fn describe_value(value: &Value) -> String {
    match value {
        Value::Null => "unset".into(),
        Value::Object(_) => "set".into(),
        Value::Array(items) if items.len() > ITEMS_SHOWN => format!("a list of {}", items.len()),
        value => value.to_string(),
    }
}

fn describe_changes(changes: &[ChangedSetting]) -> String {
    let mut phrases = Vec::new();
    for ChangedSetting { key, old, new } in changes.iter().take(CHANGES_NAMED) {
        phrases.push(format!("{key} was {old}, and is {new}"));
    }
    if changes.len() > CHANGES_NAMED {
        phrases.push(format!("and {} more", changes.len() - CHANGES_NAMED));
    }
    phrases.join("; ")
}
