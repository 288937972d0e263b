//! Reads and writes a problem as JSON. `docs/optimisation.md` describes the format.
//!
//! The `Written` types mirror the file. Serde quotes their names in its error messages.

use serde::{Deserialize, Serialize};

use super::per_asset::PerAsset;
use super::problem::{Bounds, Exposure, Limit, Period, Problem, Rule, Scope};
use super::risk::FactorCovariance;
use super::risk_transform::RiskTransform;
use crate::algebra::transpose;
use crate::error::{Invalid, require};

const FORMAT_VERSION: u32 = 1;
const BYTE_ORDER_MARK: char = '\u{feff}';

/// A problem as the file has it. The commonest hard limits have shorthand keys, from `min_weight` to
/// `max_cash`, and the others are listed in `limits`.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    format: Option<u32>,
    /// The symbols are labels for a reader. The solvers do not use them.
    #[serde(default)]
    symbols: Vec<String>,
    weights: PerAsset,
    benchmark: Option<PerAsset>,
    periods: Vec<WrittenPeriod>,
    risk_aversion: f64,
    trade_aversion: f64,
    hold_aversion: f64,
    #[serde(default)]
    covariance_error: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    risk_transform: Option<RiskTransform>,
    min_weight: Option<PerAsset>,
    max_weight: Option<PerAsset>,
    max_leverage: Option<f64>,
    max_turnover: Option<f64>,
    min_cash: Option<f64>,
    max_cash: Option<f64>,
    #[serde(default)]
    limits: Vec<Limit>,
}

/// A period as the file has it. `loadings` and `specific` are its first risk model.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WrittenPeriod {
    days: Option<f64>,
    returns: PerAsset,
    return_error: PerAsset,
    loadings: Vec<PerAsset>,
    specific: PerAsset,
    other_risks: Vec<WrittenRisk>,
    spread: PerAsset,
    impact: PerAsset,
    quadratic: PerAsset,
    asymmetry: PerAsset,
    short_fee: PerAsset,
    long_fee: PerAsset,
}

/// A risk model as the file has it.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WrittenRisk {
    /// The file has a row for each asset, which is the transpose of `FactorCovariance::factors`.
    loadings: Vec<PerAsset>,
    specific: PerAsset,
}

impl Problem {
    /// Reads and validates a problem. The error names the key, the cause and the remedy.
    pub fn from_json(text: &str) -> Result<Self, String> {
        let text = text.trim_start_matches(BYTE_ORDER_MARK);
        let mut reader = serde_json::Deserializer::from_str(text);
        let written: Written =
            serde_path_to_error::deserialize(&mut reader).map_err(|cause| cause.to_string())?;
        reader.end().map_err(|cause| cause.to_string())?;
        written.into_valid_problem().map_err(describe)
    }

    /// The same, from a document that is parsed already.
    #[cfg(feature = "python")]
    pub fn from_value(value: &serde_json::Value) -> Result<Self, String> {
        // Tracking the key slows the reading, so that is done only to word an error.
        let written = Written::deserialize(value).or_else(|_| {
            serde_path_to_error::deserialize(value).map_err(|cause| cause.to_string())
        })?;
        written.into_valid_problem().map_err(describe)
    }

    pub fn to_json(&self, symbols: Vec<String>) -> String {
        let mut written = Written {
            format: Some(FORMAT_VERSION),
            symbols,
            weights: self.weights.clone().into(),
            benchmark: Some(self.benchmark.clone()),
            periods: self
                .periods
                .iter()
                .cloned()
                .map(WrittenPeriod::new)
                .collect(),
            risk_aversion: self.risk_aversion,
            trade_aversion: self.trade_aversion,
            hold_aversion: self.hold_aversion,
            covariance_error: self.covariance_error,
            risk_transform: self.risk_transform,
            ..Written::default()
        };
        for limit in &self.limits {
            written.add_limit(limit);
        }
        // Nothing in a `Written` can fail to serialise.
        serde_json::to_string(&written).unwrap_or_default()
    }
}

impl Written {
    fn into_valid_problem(mut self) -> Result<Problem, Invalid> {
        require(
            self.format.is_none_or(|format| format == FORMAT_VERSION),
            "format",
            format_args!(
                "must be {FORMAT_VERSION}; use the version of rebalancerd that wrote the file"
            ),
        )?;
        let asset_count = self.asset_count()?;
        let mut limits = self.take_shorthand_limits();
        limits.extend(self.limits);

        let mut periods = Vec::new();
        for (index, written) in self.periods.into_iter().enumerate() {
            let period = written
                .into_period(asset_count)
                .map_err(|invalid| invalid.under(&format!("periods[{index}]")))?;
            periods.push(period);
        }

        let problem = Problem {
            weights: self.weights.into_list(asset_count),
            benchmark: self.benchmark.unwrap_or_default(),
            periods,
            risk_aversion: self.risk_aversion,
            trade_aversion: self.trade_aversion,
            hold_aversion: self.hold_aversion,
            covariance_error: self.covariance_error,
            risk_transform: self.risk_transform,
            limits,
        };
        problem.validate()?;
        Ok(problem)
    }

    /// The length of the weights or, if they are a single number, of the first period's returns.
    fn asset_count(&self) -> Result<usize, Invalid> {
        let first_returns = self.periods.first().map(|period| &period.returns);
        match (&self.weights, first_returns) {
            (PerAsset::Each(list), _) | (_, Some(PerAsset::Each(list))) => Ok(list.len()),
            _ => Err(Invalid {
                key: "weights".into(),
                rule: "must be a list, to show how many assets there are".into(),
            }),
        }
    }

    /// Turns each shorthand key that is set into a hard limit of the same name.
    fn take_shorthand_limits(&mut self) -> Vec<Limit> {
        let floor = self.min_weight.take().map(Bounds::at_least);
        let cap = self.max_weight.take().map(Bounds::at_most);
        let rules = [
            ("min_weight", floor.map(Rule::Weights)),
            ("max_weight", cap.map(Rule::Weights)),
            ("max_leverage", self.max_leverage.map(Rule::Leverage)),
            ("max_turnover", self.max_turnover.map(Rule::Turnover)),
            (
                "min_cash",
                self.min_cash.map(|min| Rule::cash(Some(min), None)),
            ),
            (
                "max_cash",
                self.max_cash.map(|max| Rule::cash(None, Some(max))),
            ),
        ];
        let limit = |(name, rule): (&str, Option<Rule>)| Some(Limit::new(name, rule?));
        rules.into_iter().filter_map(limit).collect()
    }

    /// Writes a limit under its shorthand key if it has one that is free, and in the list otherwise.
    fn add_limit(&mut self, limit: &Limit) {
        if !limit.is_hard() || limit.scope != Scope::All {
            self.limits.push(limit.clone());
            return;
        }
        match (limit.name.as_str(), &limit.rule) {
            ("min_weight" | "long_only", Rule::Weights(bounds)) if self.min_weight.is_none() => {
                self.min_weight = Some(bounds.min.clone());
            }
            ("max_weight", Rule::Weights(bounds)) if self.max_weight.is_none() => {
                self.max_weight = Some(bounds.max.clone());
            }
            ("max_leverage", &Rule::Leverage(max)) if self.max_leverage.is_none() => {
                self.max_leverage = Some(max);
            }
            ("max_turnover", &Rule::Turnover(max)) if self.max_turnover.is_none() => {
                self.max_turnover = Some(max);
            }
            (_, Rule::Exposure(exposure)) if self.fits_cash_keys(exposure) => {
                self.min_cash = self.min_cash.or(exposure.min);
                self.max_cash = self.max_cash.or(exposure.max);
            }
            _ => self.limits.push(limit.clone()),
        }
    }

    /// Whether the exposure is the cash, and the shorthand keys that it needs are free.
    fn fits_cash_keys(&self, exposure: &Exposure) -> bool {
        let is_cash = Rule::Exposure(exposure.clone()) == Rule::cash(exposure.min, exposure.max);
        let min_clashes = exposure.min.is_some() && self.min_cash.is_some();
        let max_clashes = exposure.max.is_some() && self.max_cash.is_some();
        is_cash && !min_clashes && !max_clashes
    }
}

impl WrittenPeriod {
    fn new(period: Period) -> Self {
        let mut risks = period.risks.into_iter().map(WrittenRisk::new);
        let first_risk = risks.next().unwrap_or_default();
        Self {
            days: Some(period.days),
            returns: period.returns,
            return_error: period.return_error,
            loadings: first_risk.loadings,
            specific: first_risk.specific,
            other_risks: risks.collect(),
            spread: period.spread,
            impact: period.impact,
            quadratic: period.quadratic,
            asymmetry: period.asymmetry,
            short_fee: period.short_fee,
            long_fee: period.long_fee,
        }
    }

    fn into_period(self, asset_count: usize) -> Result<Period, Invalid> {
        let first_risk = WrittenRisk {
            loadings: self.loadings,
            specific: self.specific,
        };
        let mut risks = vec![first_risk.into_risk(asset_count)?];
        for risk in self.other_risks {
            risks.push(risk.into_risk(asset_count)?);
        }
        Ok(Period {
            days: self.days.unwrap_or(1.0),
            returns: self.returns,
            return_error: self.return_error,
            risks,
            spread: self.spread,
            impact: self.impact,
            quadratic: self.quadratic,
            asymmetry: self.asymmetry,
            short_fee: self.short_fee,
            long_fee: self.long_fee,
        })
    }
}

impl WrittenRisk {
    fn new(risk: FactorCovariance) -> Self {
        let rows = transpose(&risk.factors, risk.specific.len());
        Self {
            loadings: rows.into_iter().map(PerAsset::Each).collect(),
            specific: risk.specific.into(),
        }
    }

    fn into_risk(self, asset_count: usize) -> Result<FactorCovariance, Invalid> {
        let rows = Vec::from_iter(self.loadings.into_iter().map(|row| row.into_list(1)));
        let factor_count = rows.first().map_or(0, Vec::len);
        if let Some(asset) = rows.iter().position(|row| row.len() != factor_count) {
            return Err(Invalid {
                key: format!("loadings[{asset}]"),
                rule: format!(
                    "must have {factor_count} numbers, one for each factor, as the first row has"
                ),
            });
        }
        Ok(FactorCovariance {
            factors: transpose(&rows, factor_count),
            specific: self.specific.into_list(asset_count),
        })
    }
}

fn describe(Invalid { key, rule }: Invalid) -> String {
    format!("{key} {rule}")
}
