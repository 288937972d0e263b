//! Refuses a problem that is malformed or not convex.

use super::per_asset::PerAsset;
use super::problem::{Limit, Period, Problem, Rule};
use crate::error::{Invalid, require, require_within};

/// No weight, return or cost comes near this, and its square is still far from overflow.
const LARGEST: f64 = 1e12;
const MAX_PERIODS: usize = 100;

impl Problem {
    pub fn validate(&self) -> Result<(), Invalid> {
        require(
            !self.weights.is_empty(),
            "weights",
            "is empty; list each asset's weight",
        )?;
        let rule = format_args!("must list from 1 to {MAX_PERIODS} periods");
        require(
            (1..=MAX_PERIODS).contains(&self.periods.len()),
            "periods",
            rule,
        )?;
        within("weights", &self.weights, -LARGEST)?;
        self.numbers("benchmark", &self.benchmark, -LARGEST)?;
        require_within("risk_aversion", self.risk_aversion, 0.0, LARGEST)?;
        require_within("trade_aversion", self.trade_aversion, 0.0, LARGEST)?;
        require_within("hold_aversion", self.hold_aversion, 0.0, LARGEST)?;
        require_within("covariance_error", self.covariance_error, 0.0, LARGEST)?;
        for (index, period) in self.periods.iter().enumerate() {
            self.period(period)
                .map_err(|invalid| invalid.under(&format!("periods[{index}]")))?;
        }
        self.limits.iter().try_for_each(|limit| self.limit(limit))
    }

    fn period(&self, period: &Period) -> Result<(), Invalid> {
        require_within("days", period.days, 1e-6, LARGEST)?;
        self.numbers("returns", &period.returns, -LARGEST)?;
        self.numbers("asymmetry", &period.asymmetry, -LARGEST)?;
        for (key, values) in [
            ("return_error", &period.return_error),
            ("spread", &period.spread),
            ("impact", &period.impact),
            ("quadratic", &period.quadratic),
            ("short_fee", &period.short_fee),
            ("long_fee", &period.long_fee),
        ] {
            self.numbers(key, values, 0.0)?;
        }
        period.risks.iter().try_for_each(|risk| {
            risk.factors.iter().try_for_each(|factor| {
                self.length("loadings", Some(factor.len()))
                    .and_then(|()| within("loadings", factor, -LARGEST))
            })?;
            self.numbers("specific", &risk.specific, 0.0)
        })
    }

    fn limit(
        &self,
        Limit {
            name,
            rule,
            priority,
            ..
        }: &Limit,
    ) -> Result<(), Invalid> {
        let is_positive = priority.is_none_or(|priority| priority > 0.0 && priority <= LARGEST);
        require(
            is_positive,
            name,
            "needs a priority above 0, or none to be hard",
        )?;
        match rule {
            Rule::Weights(bounds) | Rule::Trades(bounds) => {
                [&bounds.min, &bounds.max].into_iter().try_for_each(|ends| {
                    let given: Vec<f64> = ends
                        .values()
                        .iter()
                        .copied()
                        .filter(|end| end.is_finite())
                        .collect();
                    self.length(name, ends.length())
                        .and_then(|()| within(name, &given, -LARGEST))
                })
            }
            Rule::Exposure(exposure) => {
                let ends = [exposure.min, exposure.max, Some(exposure.offset)];
                within(
                    name,
                    &ends.into_iter().flatten().collect::<Vec<_>>(),
                    -LARGEST,
                )?;
                self.numbers(name, &exposure.loadings, -LARGEST)
            }
            Rule::Leverage(max) | Rule::Turnover(max) | Rule::Risk(max) => {
                require_within(name, *max, 0.0, LARGEST)
            }
            Rule::Liquidation {
                spread,
                impact,
                max,
            } => {
                self.numbers(name, spread, 0.0)?;
                self.numbers(name, impact, 0.0)?;
                require_within(name, *max, 0.0, LARGEST)
            }
            Rule::Concentration { count, max } => {
                require(*count > 0, name, "needs a count of at least 1")?;
                require_within(name, *max, -LARGEST, LARGEST)
            }
        }
    }

    fn numbers(&self, key: &str, values: &PerAsset, least: f64) -> Result<(), Invalid> {
        self.length(key, values.length())
            .and_then(|()| within(key, values.values(), least))
    }

    fn length(&self, key: &str, length: Option<usize>) -> Result<(), Invalid> {
        let (assets, length) = (self.assets(), length.unwrap_or(self.assets()));
        require(
            length == assets,
            key,
            format_args!("has {length} entries, but there are {assets} assets; give one for each"),
        )
    }
}

fn within(key: &str, values: &[f64], least: f64) -> Result<(), Invalid> {
    match values
        .iter()
        .position(|value| !(least..=LARGEST).contains(value))
    {
        Some(index) => require_within(&format!("{key}[{index}]"), values[index], least, LARGEST),
        None => Ok(()),
    }
}
