//! A problem as JSON. `docs/optimisation.md` describes the format.

use serde::{Deserialize, Serialize};

use super::per_asset::PerAsset;
use super::problem::{Bounds, Exposure, Limit, Period, Problem, Rule, Scope};
use super::risk::Risk;
use crate::error::{Invalid, require};

const FORMAT_VERSION: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    format: Option<u32>,
    /// Labels for a reader; the solvers do not use them.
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
    min_weight: Option<PerAsset>,
    max_weight: Option<PerAsset>,
    max_leverage: Option<f64>,
    max_turnover: Option<f64>,
    min_cash: Option<f64>,
    max_cash: Option<f64>,
    #[serde(default)]
    limits: Vec<Limit>,
}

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

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WrittenRisk {
    /// A row for each asset.
    loadings: Vec<PerAsset>,
    specific: PerAsset,
}

impl Problem {
    /// The error names the place, the cause and the remedy.
    pub fn from_json(text: &str) -> Result<Self, String> {
        let mut reader = serde_json::Deserializer::from_str(text.trim_start_matches('\u{feff}'));
        let written: Written =
            serde_path_to_error::deserialize(&mut reader).map_err(|cause| cause.to_string())?;
        reader.end().map_err(|cause| cause.to_string())?;
        let problem = written
            .into_problem()
            .and_then(|problem| problem.validate().map(|()| problem));
        problem.map_err(|Invalid { key, rule }| format!("{key} {rule}"))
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
                .map(|period| WrittenPeriod::of(period.clone(), self.assets()))
                .collect(),
            risk_aversion: self.risk_aversion,
            trade_aversion: self.trade_aversion,
            hold_aversion: self.hold_aversion,
            covariance_error: self.covariance_error,
            ..Written::default()
        };
        self.limits
            .iter()
            .for_each(|limit| written.add(limit.clone()));
        // Nothing in it can fail to serialise.
        serde_json::to_string(&written).unwrap_or_default()
    }
}

impl Written {
    fn into_problem(self) -> Result<Problem, Invalid> {
        let rule = format_args!(
            "must be {FORMAT_VERSION}; use the version of rebalancerd that wrote the file"
        );
        require(
            self.format.is_none_or(|format| format == FORMAT_VERSION),
            "format",
            rule,
        )?;
        let assets = self.weights.length().or(self
            .periods
            .first()
            .and_then(|period| period.returns.length()));
        require(
            assets.is_some(),
            "weights",
            "must be a list, to show how many assets there are",
        )?;
        let short = [
            (
                "min_weight",
                self.min_weight
                    .map(|min| Rule::Weights(Bounds::at_least(min))),
            ),
            (
                "max_weight",
                self.max_weight
                    .map(|max| Rule::Weights(Bounds::at_most(max))),
            ),
            ("max_leverage", self.max_leverage.map(Rule::Leverage)),
            ("max_turnover", self.max_turnover.map(Rule::Turnover)),
            (
                "min_cash",
                self.min_cash
                    .map(|min| Rule::Exposure(Exposure::cash(Some(min), None))),
            ),
            (
                "max_cash",
                self.max_cash
                    .map(|max| Rule::Exposure(Exposure::cash(None, Some(max)))),
            ),
        ];
        let period = |(index, period): (usize, WrittenPeriod)| {
            period
                .into_period()
                .map_err(|invalid| invalid.under(&format!("periods[{index}]")))
        };
        Ok(Problem {
            weights: (0..assets.unwrap_or(0))
                .map(|asset| self.weights.at(asset))
                .collect(),
            benchmark: self.benchmark.unwrap_or_default(),
            periods: self
                .periods
                .into_iter()
                .enumerate()
                .map(period)
                .collect::<Result<_, _>>()?,
            risk_aversion: self.risk_aversion,
            trade_aversion: self.trade_aversion,
            hold_aversion: self.hold_aversion,
            covariance_error: self.covariance_error,
            limits: short
                .into_iter()
                .filter_map(|(name, rule)| Some(Limit::new(name, rule?)))
                .chain(self.limits)
                .collect(),
        })
    }

    /// Writes a limit under its own key if it has one, and in the list otherwise.
    fn add(&mut self, limit: Limit) {
        let is_plain = limit.priority.is_none() && limit.scope == Scope::All;
        let is_cash = |of: &Exposure| *of == Exposure::cash(of.min, of.max);
        match (limit.name.as_str(), &limit.rule) {
            _ if !is_plain => self.limits.push(limit),
            ("min_weight" | "long_only", Rule::Weights(bounds)) if self.min_weight.is_none() => {
                self.min_weight = Some(bounds.min.clone());
            }
            ("max_weight", Rule::Weights(bounds)) if self.max_weight.is_none() => {
                self.max_weight = Some(bounds.max.clone())
            }
            ("max_leverage", &Rule::Leverage(max)) if self.max_leverage.is_none() => {
                self.max_leverage = Some(max)
            }
            ("max_turnover", &Rule::Turnover(max)) if self.max_turnover.is_none() => {
                self.max_turnover = Some(max)
            }
            (_, Rule::Exposure(cash))
                if is_cash(cash)
                    && cash
                        .min
                        .and(self.min_cash)
                        .or(cash.max.and(self.max_cash))
                        .is_none() =>
            {
                (self.min_cash, self.max_cash) =
                    (self.min_cash.or(cash.min), self.max_cash.or(cash.max));
            }
            _ => self.limits.push(limit),
        }
    }
}

impl WrittenPeriod {
    fn of(period: Period, assets: usize) -> Self {
        let Period {
            days,
            returns,
            return_error,
            risks,
            spread,
            impact,
            quadratic,
            asymmetry,
            short_fee,
            long_fee,
        } = period;
        let mut risks = risks.into_iter().map(|Risk { factors, specific }| {
            let row = |asset| factors.iter().map(|factor| factor[asset]).collect();
            WrittenRisk {
                loadings: (0..assets).map(row).collect(),
                specific,
            }
        });
        let WrittenRisk { loadings, specific } = risks.next().unwrap_or_default();
        let (days, other_risks) = (Some(days), risks.collect());
        Self {
            days,
            returns,
            return_error,
            loadings,
            specific,
            other_risks,
            spread,
            impact,
            quadratic,
            asymmetry,
            short_fee,
            long_fee,
        }
    }

    fn into_period(self) -> Result<Period, Invalid> {
        let Self {
            days,
            returns,
            return_error,
            loadings,
            specific,
            other_risks,
            spread,
            impact,
            quadratic,
            asymmetry,
            short_fee,
            long_fee,
        } = self;
        let risks = std::iter::once(WrittenRisk { loadings, specific }).chain(other_risks);
        let (days, risks) = (
            days.unwrap_or(1.0),
            risks
                .map(WrittenRisk::into_risk)
                .collect::<Result<_, _>>()?,
        );
        Ok(Period {
            days,
            returns,
            return_error,
            risks,
            spread,
            impact,
            quadratic,
            asymmetry,
            short_fee,
            long_fee,
        })
    }
}

impl WrittenRisk {
    fn into_risk(self) -> Result<Risk, Invalid> {
        let count = self.loadings.first().map_or(0, |row| row.values().len());
        if let Some(asset) = self
            .loadings
            .iter()
            .position(|row| row.values().len() != count)
        {
            let rule =
                format!("must have {count} numbers, one for each factor, as the first row has");
            return Err(Invalid {
                key: format!("loadings[{asset}]"),
                rule,
            });
        }
        let factor = |index: usize| {
            self.loadings
                .iter()
                .map(|row| row.values()[index])
                .collect()
        };
        Ok(Risk {
            factors: (0..count).map(factor).collect(),
            specific: self.specific,
        })
    }
}
