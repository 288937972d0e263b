//! Quantile portfolios: equal weights in the top quantile of a signal, and perhaps short positions
//! in the bottom one.

use documented::{Documented, DocumentedFields};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::algebra::series::mean_of;
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::{
    BAR_FEATURES, BoostSettings, ForecastNeeds, Forecasts, ModelLevel, Score, uniform_ranks,
};
use crate::market::{Market, day_number, normalise_name};
use crate::policy::context::weight_left;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::report_missing_input;
use crate::policy::{DecisionContext, PolicyError, PolicyState, WeightOverlay};

/// The name of the signal that is the AR(1)-GARCH forecast of return.
const MODEL: &str = "model";
/// The name of the signal that the boosted trees learn.
const BOOST: &str = "boost";

/// Ranks the assets by a `signal`, cuts the ranking into `quantiles`, and holds the top one at equal
/// weights. With `long_short` it is also short the bottom one by as much. Equal values share a
/// quantile, and an asset without a value is not held.
#[derive(Clone, Debug, SmartDefault, Documented, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Ranked {
    /// What the assets are ranked by: `"model"`, the forecast return until the next decision;
    /// `"boost"`, the forecast of the boosted trees; a feature of the bars, such as `"momentum"`; or
    /// a column of `data.signals`.
    #[default(MODEL.into())]
    signal: String,
    /// The number of groups that the ranking is cut into, from 2 to 100. The top one is held.
    #[default = 5]
    quantiles: usize,
    /// Whether the bottom quantile is also sold short, by as much as the top one is bought.
    long_short: bool,
    /// Whether low values of the signal are the good ones.
    ascending: bool,
    /// The calendar days for which a value of `data.signals` holds.
    #[default = 92]
    expiry_days: u32,
    /// The boosted trees of `signal = "boost"`.
    boost: BoostSettings,
}

impl PolicyKind for Ranked {
    fn propose(
        &self,
        _overlay: &WeightOverlay,
        state: &mut PolicyState,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Proposal, PolicyError> {
        let signal = self.tradable_signal(context, events)?;
        let quantiles = self.split_into_quantiles(&signal);
        let top = &quantiles[self.quantiles - 1];
        let bottom = &quantiles[0];

        let mut weights = context.frozen_weights();
        if self.long_short {
            let long_budget = weight_left_on_side(1.0, &weights);
            let short_budget = weight_left_on_side(-1.0, &weights);
            self.share_equally(long_budget, top, &mut weights)?;
            self.share_equally(-short_budget, bottom, &mut weights)?;
        } else {
            let budget = weight_left(&weights);
            self.share_equally(budget, top, &mut weights)?;
        }
        state.forecasts = signal;
        Ok(Proposal::Weights(weights))
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        require_within("quantiles", self.quantiles as f64, 2.0, 100.0)?;
        self.boost
            .validate()
            .map_err(|invalid| invalid.under("boost"))
    }

    fn add_needs(&self, needs: &mut ForecastNeeds) {
        match normalise_name(&self.signal).as_str() {
            MODEL => needs.raise(ModelLevel::Garch),
            BOOST => {
                needs.boosted_models.push(self.boost.clone());
                needs.raise(ModelLevel::Window);
            }
            _ => {}
        }
    }

    fn may_borrow(&self) -> bool {
        self.long_short
    }

    /// Scores how well the last signal ordered today's returns.
    fn scores<'a>(
        &'a self,
        state: &'a PolicyState,
        market: &Market,
        _forecasts: &Forecasts,
    ) -> Vec<(&'a str, Score)> {
        let mut signal = Vec::new();
        let mut outcomes = Vec::new();
        for (&value, asset) in state.forecasts.iter().zip(&market.assets) {
            if let Some(value) = value
                && let Some(outcome) = asset.today.observed_return
            {
                signal.push(value);
                outcomes.push(outcome);
            }
        }
        match Score::of_ranking(&signal, &outcomes) {
            Some(score) => vec![(self.signal.as_str(), score)],
            None => Vec::new(),
        }
    }

    fn quantile_returns(&self, state: &PolicyState, market: &Market) -> Vec<f64> {
        let mut means = Vec::with_capacity(self.quantiles);
        for ids in self.split_into_quantiles(&state.forecasts) {
            let returns = ids
                .into_iter()
                .filter_map(|id| market.assets[id].today.holder_return);
            means.push(mean_of(returns));
        }
        means
    }
}

impl Ranked {
    /// The ids in each quantile, the worst quantile first. Equal values share one.
    fn split_into_quantiles(&self, signal: &[Option<f64>]) -> Vec<Vec<usize>> {
        let mut quantiles = vec![Vec::new(); self.quantiles];
        for (id, rank) in uniform_ranks(signal).into_iter().enumerate() {
            if signal[id].is_some() {
                // A rank lies between −½ and ½.
                let quantile = ((rank + 0.5) * self.quantiles as f64) as usize;
                quantiles[quantile].push(id);
            }
        }
        quantiles
    }

    /// Shares `total` equally among the assets of one quantile.
    fn share_equally(
        &self,
        total: f64,
        ids: &[usize],
        weights: &mut [f64],
    ) -> Result<(), PolicyError> {
        if ids.is_empty() {
            return Err(PolicyError::MissingInput(format!(
                "{} has too few different values for {} quantiles",
                self.signal, self.quantiles
            )));
        }
        for &id in ids {
            weights[id] = total / ids.len() as f64;
        }
        Ok(())
    }

    /// The signal of the tradable assets, with its sign set so that high values are the good ones.
    fn tradable_signal(
        &self,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<Option<f64>>, PolicyError> {
        let values = self.raw_signal(context, events)?;
        let sign = if self.ascending { -1.0 } else { 1.0 };
        let mut signal = vec![None; values.len()];
        for id in context.tradable() {
            signal[id] = values[id].map(|value| sign * value);
        }

        let without_value = context
            .tradable()
            .filter(|&id| signal[id].is_none())
            .map(|id| context.asset(id).symbol.as_str());
        let detail = format!("have no current value of {}, and are not held", self.signal);
        report_missing_input(without_value, &detail, events);
        Ok(signal)
    }

    /// Every asset's value of the signal. A column of the user's hides a feature of the same name.
    fn raw_signal(
        &self,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<Option<f64>>, PolicyError> {
        let name = normalise_name(&self.signal);
        if name == MODEL {
            return Ok(forecast_returns(context));
        }
        if name == BOOST {
            return self.boosted_signal(context, events);
        }
        let forecasts = context.forecasts;
        if let Some(latest) = forecasts.received.signal(&name, context.market()) {
            return self.unexpired_values(&name, latest, context.execution.today());
        }
        forecasts
            .feature(&name, context.market())
            .ok_or_else(|| unknown_signal(&name, forecasts))
    }

    fn boosted_signal(
        &self,
        context: &DecisionContext,
        events: &mut Events,
    ) -> Result<Vec<Option<f64>>, PolicyError> {
        for feature in &self.boost.features {
            if !is_known_feature(&normalise_name(feature), context.forecasts) {
                let detail = format!(
                    "the feature {feature} has had no values by this date, and is left out"
                );
                events.general(Kind::MissingInput, detail);
            }
        }
        let signal = context
            .forecasts
            .boosted_signal(&self.boost, context.market());
        signal.ok_or_else(|| {
            PolicyError::MissingInput(format!(
                "no label of {} days is complete yet, so the trees are not trained",
                self.boost.label_days
            ))
        })
    }

    /// Keeps those of each asset's `latest` dated values that are within `expiry_days`.
    fn unexpired_values(
        &self,
        name: &str,
        latest: Vec<Option<(Date, f64)>>,
        today: Date,
    ) -> Result<Vec<Option<f64>>, PolicyError> {
        let values: Vec<Option<f64>> = latest
            .into_iter()
            .map(|dated| {
                let (date, value) = dated?;
                let age_days = i64::from(day_number(today) - day_number(date));
                (age_days <= i64::from(self.expiry_days)).then_some(value)
            })
            .collect();
        if values.iter().all(Option::is_none) {
            return Err(PolicyError::MissingInput(format!(
                "no value of {name} is within expiry_days = {}; send new ones",
                self.expiry_days
            )));
        }
        Ok(values)
    }
}

/// The weight that `frozen` leaves of a budget of 1 on one side: the long if `sign` is 1, and the
/// short if it is −1.
fn weight_left_on_side(sign: f64, frozen: &[f64]) -> f64 {
    let used: f64 = frozen.iter().map(|weight| (sign * weight).max(0.0)).sum();
    (1.0 - used).max(0.0)
}

/// Each asset's forecast return from this decision to the next.
fn forecast_returns(context: &DecisionContext) -> Vec<Option<f64>> {
    let days = context.days_between_decisions;
    let models = context.forecasts.models.iter();
    models
        .map(|model| Some(model.as_ref()?.means().take(days).sum()))
        .collect()
}

fn is_known_feature(name: &str, forecasts: &Forecasts) -> bool {
    let mut columns = forecasts.received.signal_names();
    BAR_FEATURES.contains(&name) || columns.any(|column| column == name)
}

fn unknown_signal(name: &str, forecasts: &Forecasts) -> PolicyError {
    let mut known = vec![MODEL, BOOST];
    known.extend(BAR_FEATURES);
    known.extend(forecasts.received.signal_names());
    PolicyError::MissingInput(format!(
        "the signal {name} has had no values by this date; those known are {}",
        known.join(", ")
    ))
}
