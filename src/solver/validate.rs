//! Refuses a problem that is malformed or not convex.

use super::per_asset::PerAsset;
use super::problem::{Exposure, Limit, Period, Problem, Rule, Scope};
use crate::error::{Invalid, require, require_within};

/// No weight, return or cost comes near this, and its square is still far from overflow.
const LARGEST: f64 = 1e12;
const MAX_PERIODS: usize = 100;
/// A risk ceiling divides by the period's length, which must therefore be positive.
const MIN_DAYS: f64 = 1e-6;

impl Problem {
    pub fn validate(&self) -> Result<(), Invalid> {
        require(
            !self.weights.is_empty(),
            "weights",
            "is empty; list each asset's weight",
        )?;
        require(
            (1..=MAX_PERIODS).contains(&self.periods.len()),
            "periods",
            format_args!("must list from 1 to {MAX_PERIODS} periods"),
        )?;
        require_each_from("weights", &self.weights, -LARGEST)?;
        self.require_per_asset("benchmark", &self.benchmark, -LARGEST)?;
        require_within("risk_aversion", self.risk_aversion, 0.0, LARGEST)?;
        require_within("trade_aversion", self.trade_aversion, 0.0, LARGEST)?;
        require_within("hold_aversion", self.hold_aversion, 0.0, LARGEST)?;
        require_within("covariance_error", self.covariance_error, 0.0, LARGEST)?;
        if let Some(transform) = self.risk_transform {
            require_within("risk_transform", transform.deviation(), 1e-9, LARGEST)?;
        }
        for (index, period) in self.periods.iter().enumerate() {
            self.validate_period(period)
                .map_err(|invalid| invalid.under(&format!("periods[{index}]")))?;
        }
        for limit in &self.limits {
            self.validate_limit(limit)?;
        }
        Ok(())
    }

    fn validate_period(&self, period: &Period) -> Result<(), Invalid> {
        require_within("days", period.days, MIN_DAYS, LARGEST)?;
        // The linear terms may have either sign.
        self.require_per_asset("returns", &period.returns, -LARGEST)?;
        self.require_per_asset("asymmetry", &period.asymmetry, -LARGEST)?;
        // The other terms are convex only if their coefficients are not negative.
        self.require_per_asset("return_error", &period.return_error, 0.0)?;
        self.require_per_asset("spread", &period.spread, 0.0)?;
        self.require_per_asset("impact", &period.impact, 0.0)?;
        self.require_per_asset("quadratic", &period.quadratic, 0.0)?;
        self.require_per_asset("short_fee", &period.short_fee, 0.0)?;
        self.require_per_asset("long_fee", &period.long_fee, 0.0)?;
        for risk in &period.risks {
            for factor in &risk.factors {
                self.require_list("loadings", factor, -LARGEST)?;
            }
            self.require_list("specific", &risk.specific, 0.0)?;
        }
        Ok(())
    }

    fn validate_limit(&self, limit: &Limit) -> Result<(), Invalid> {
        let name = &limit.name;
        if let Some(priority) = limit.priority {
            require(
                priority > 0.0 && priority <= LARGEST,
                name,
                "needs a priority above 0, or none to be hard",
            )?;
        }
        if let Scope::Periods([first, last]) = limit.scope {
            let count = self.periods.len();
            let rule = format_args!(
                "needs a scope of [first, last] among the {count} periods, counted from 0"
            );
            require(first <= last && last < count, name, rule)?;
        }
        match &limit.rule {
            Rule::Weights(bounds) | Rule::Trades(bounds) => {
                self.validate_box_bound(name, &bounds.min)?;
                self.validate_box_bound(name, &bounds.max)
            }
            Rule::Exposure(exposure) => self.validate_exposure(name, exposure),
            Rule::Leverage(max) | Rule::Turnover(max) | Rule::Risk(max) => {
                require_within(name, *max, 0.0, LARGEST)
            }
            Rule::Liquidation {
                spread,
                impact,
                max,
            } => {
                self.require_per_asset(name, spread, 0.0)?;
                self.require_per_asset(name, impact, 0.0)?;
                require_within(name, *max, 0.0, LARGEST)
            }
            Rule::Concentration { count, max } => {
                require(*count > 0, name, "needs a count of at least 1")?;
                require_within(name, *max, -LARGEST, LARGEST)
            }
        }
    }

    /// Checks the lower or the upper bounds. One that is not finite is no bound, and is allowed.
    fn validate_box_bound(&self, name: &str, bound: &PerAsset) -> Result<(), Invalid> {
        if let PerAsset::Each(values) = bound {
            self.require_one_per_asset(name, values.len())?;
        }
        let mut finite = bound.values().to_vec();
        finite.retain(|value| value.is_finite());
        require_each_from(name, &finite, -LARGEST)
    }

    fn validate_exposure(&self, name: &str, exposure: &Exposure) -> Result<(), Invalid> {
        let scalars = [exposure.min, exposure.max, Some(exposure.offset)];
        let given: Vec<f64> = scalars.into_iter().flatten().collect();
        require_each_from(name, &given, -LARGEST)?;
        self.require_per_asset(name, &exposure.loadings, -LARGEST)
    }

    /// Requires a single number or one for each asset, each from `min` to `LARGEST`.
    fn require_per_asset(&self, key: &str, values: &PerAsset, min: f64) -> Result<(), Invalid> {
        match values {
            PerAsset::All(value) => require_each_from(key, &[*value], min),
            PerAsset::Each(values) => self.require_list(key, values, min),
        }
    }

    fn require_list(&self, key: &str, values: &[f64], min: f64) -> Result<(), Invalid> {
        self.require_one_per_asset(key, values.len())?;
        require_each_from(key, values, min)
    }

    fn require_one_per_asset(&self, key: &str, length: usize) -> Result<(), Invalid> {
        let asset_count = self.asset_count();
        require(
            length == asset_count,
            key,
            format_args!(
                "has {length} entries, but there are {asset_count} assets; give one for each"
            ),
        )
    }
}

/// Requires each value to be from `min` to `LARGEST`. Only a value that is not has its key formatted.
fn require_each_from(key: &str, values: &[f64], min: f64) -> Result<(), Invalid> {
    // This test has no branch, so it runs in vectors.
    let is_within = |value: &f64| (min <= *value) & (*value <= LARGEST);
    if values
        .iter()
        .fold(true, |all, value| all & is_within(value))
    {
        return Ok(());
    }
    for (index, &value) in values.iter().enumerate() {
        if !(min..=LARGEST).contains(&value) {
            return require_within(&format!("{key}[{index}]"), value, min, LARGEST);
        }
    }
    Ok(())
}
