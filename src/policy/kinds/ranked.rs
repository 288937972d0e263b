//! Quantile portfolios: the top quantile of a signal, and perhaps short positions
//! in the bottom one.

use documented::{Documented, DocumentedFields};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::algebra::series::mean_of;
use crate::error::{Invalid, require_within};
use crate::event::{Events, Kind};
use crate::forecast::{
    BAR_FEATURES, BoostSettings, Dated, ForecastNeeds, Forecasts, ModelLevel, Score, uniform_ranks,
};
use crate::market::{Market, PointInTimeId, normalise_name};
use crate::policy::context::weight_left;
use crate::policy::keys::FromKeys;
use crate::policy::kind::{PolicyKind, Proposal};
use crate::policy::models::{InvestableUniverse, report_missing_input};
use crate::policy::weighting::{WeightingSettings, share_out};
use crate::policy::{
    DecisionContext, KeyReader, ModelSettings, PolicyError, PolicyState, SectionLoader,
    WeightOverlay,
};
use crate::views::ReferencePortfolio;

/// The name of the signal that is the AR(1)-GARCH forecast of return.
const MODEL: &str = "model";
/// The name of the signal that the boosted trees learn.
const BOOST: &str = "boost";

/// Ranks the assets by a `signal`, cuts the ranking into `quantiles`, and holds the top one. With
/// `long_short` it is also short the bottom one by as much. Equal values share a quantile, and an asset
/// without a value is not held. It ignores costs, so by default it rebalances monthly.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct Ranked {
    #[serde(flatten)]
    ranking: Ranking,
    #[serde(flatten)]
    weighting: WeightingSettings,
    #[serde(flatten)]
    models: ModelSettings,
}

impl FromKeys for Ranked {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.ignore_returns();
        keys.set_default("rebalance", "monthly");
        Ok(Self {
            ranking: keys.take()?,
            weighting: keys.take()?,
            models: keys.take()?,
        })
    }
}

#[derive(Clone, Debug, SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Ranking {
    /// What the assets are ranked by: `"model"`, the forecast return until the next decision;
    /// `"boost"`, the forecast of the boosted trees; a feature of the bars, such as `"momentum"`; or
    /// a column of `data.signals`.
    #[default(MODEL.into())]
    signal: String,
    /// The number of groups that the ranking is cut into, from 2 to 100. The top one is held.
    #[default = 5]
    quantiles: usize,
    /// The assets that are held are those above this share of the ranking, such as 0.3 for the top 70%.
    /// Unset, they are the top quantile.
    threshold: Option<f64>,
    /// Whether the bottom quantile is also sold short, by as much as the top one is bought.
    long_short: bool,
    /// Whether low values of the signal are the good ones.
    ascending: bool,
    /// The calendar days for which a value of `data.signals` holds. Unset, that follows from how often
    /// the symbol's value has been renewed.
    expiry_days: Option<u32>,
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
        let ranking = &self.ranking;
        let signal = ranking.tradable_signal(context, events)?;
        let mut universe = None;
        if let Some(models) = self.models() {
            let cash = &ReferencePortfolio::Cash;
            universe = Some(InvestableUniverse::new(
                models,
                cash,
                ranking.long_short,
                context,
                state,
                events,
            )?);
        }

        let mut weights = context.frozen_weights();
        let mut sides = vec![(1.0, weight_left(&weights))];
        if ranking.long_short {
            sides = [1.0, -1.0]
                .map(|sign| (sign, weight_left_on_side(sign, &weights)))
                .into();
        }
        for (sign, budget) in sides {
            let ids = ranking.select(&signal, sign)?;
            let sizes = self
                .weighting
                .sizes(&ids, universe.as_ref(), context, events)?;
            share_out(sign * budget, &sizes, &mut weights);
        }
        state.forecasts = signal;
        Ok(match universe {
            Some(universe) => Proposal::WeightsWithRisk(weights, universe.decision_risk()),
            None => Proposal::Weights(weights),
        })
    }

    fn models(&self) -> Option<&ModelSettings> {
        self.weighting.needs_risk_model().then_some(&self.models)
    }

    fn validate(&self, _overlay: &WeightOverlay) -> Result<(), Invalid> {
        let ranking = &self.ranking;
        require_within("quantiles", ranking.quantiles as f64, 2.0, 100.0)?;
        if let Some(threshold) = ranking.threshold {
            // Below a half, an asset would be on both sides of a long-short book.
            let least = if ranking.long_short { 0.5 } else { 0.0 };
            require_within("threshold", threshold, least, 0.999)?;
        }
        self.weighting.validate()?;
        self.models.require_one_risk()?;
        ranking
            .boost
            .validate()
            .map_err(|invalid| invalid.under("boost"))
    }

    fn add_needs(&self, needs: &mut ForecastNeeds) {
        match normalise_name(&self.ranking.signal).as_str() {
            MODEL => needs.raise(ModelLevel::Garch),
            BOOST => {
                needs.boosted_models.push(self.ranking.boost.clone());
                needs.raise(ModelLevel::Window);
            }
            _ => {}
        }
    }

    fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        self.weighting.table().into_iter().collect()
    }

    fn signal_names(&self) -> Vec<(&'static str, &str)> {
        let ranking = &self.ranking;
        match normalise_name(&ranking.signal).as_str() {
            MODEL => Vec::new(),
            BOOST => {
                let features = ranking.boost.features.iter();
                features
                    .map(|name| ("boost.features", name.as_str()))
                    .collect()
            }
            _ => vec![("signal", ranking.signal.as_str())],
        }
    }

    fn may_borrow(&self) -> bool {
        self.ranking.long_short
    }

    fn renew_signal(&self, state: &mut PolicyState, context: &DecisionContext) {
        let signal = self
            .ranking
            .tradable_signal(context, &mut Events::default());
        state.forecasts = signal.unwrap_or_default();
    }

    /// Scores how well the last signal ordered today's returns.
    fn scores<'a>(
        &'a self,
        state: &'a PolicyState,
        market: &Market,
        _forecasts: &Forecasts,
    ) -> Vec<(&'a str, Score)> {
        let pairs = state
            .forecasts
            .iter()
            .zip(market.prices.observed_return.each());
        let (signal, outcomes): (Vec<f64>, Vec<f64>) = pairs
            .filter_map(|(value, observed)| value.zip(observed))
            .unzip();
        match Score::of_ranking(&signal, &outcomes) {
            Some(score) => vec![(self.ranking.signal.as_str(), score)],
            None => Vec::new(),
        }
    }

    fn quantile_returns(&self, state: &PolicyState, market: &Market) -> Vec<f64> {
        let mut means = Vec::with_capacity(self.ranking.quantiles);
        for ids in self.ranking.split_into_quantiles(&state.forecasts) {
            let returns = ids
                .into_iter()
                .filter_map(|id| market.prices.holder_return.at(id));
            means.push(mean_of(returns));
        }
        means
    }
}

impl Ranking {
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

    /// The ids of the best assets if `sign` is 1, and of the worst if it is −1.
    fn select(&self, signal: &[Option<f64>], sign: f64) -> Result<Vec<usize>, PolicyError> {
        let mut ids = Vec::new();
        let cut = if let Some(threshold) = self.threshold {
            for (id, rank) in uniform_ranks(signal).into_iter().enumerate() {
                if signal[id].is_some() && sign * rank + 0.5 > threshold {
                    ids.push(id);
                }
            }
            format!("a threshold of {threshold}")
        } else {
            let index = if sign > 0.0 { self.quantiles - 1 } else { 0 };
            ids = self.split_into_quantiles(signal).swap_remove(index);
            format!("{} quantiles", self.quantiles)
        };
        if ids.is_empty() {
            let cause = format!("{} has too few different values for {cut}", self.signal);
            return Err(PolicyError::MissingInput(cause));
        }
        Ok(ids)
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

        // A built-in signal lacks only the assets that are too new for it, which is no fault of any input.
        if is_users_column(&normalise_name(&self.signal), context.forecasts) {
            let without_value = context
                .tradable()
                .filter(|&id| signal[id].is_none())
                .map(|id| context.asset(id).symbol.as_str());
            let detail = format!("have no current value of {}, and are not held", self.signal);
            report_missing_input(without_value, &detail, events);
        }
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
        let today = context.execution.today();
        let holds = |dated: &Dated<f64>| dated.pace.holds(dated.date, today, self.expiry_days);
        if let Some(values) = forecasts.received.signal(&name, context.market(), holds) {
            if values.iter().all(Option::is_none) {
                return Err(PolicyError::MissingInput(format!(
                    "no value of {name} holds any longer; send new ones, or raise expiry_days"
                )));
            }
            return Ok(values);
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
            let name = normalise_name(feature);
            if context
                .forecasts
                .received
                .has_expired(&name, context.market())
            {
                let detail = format!("the feature {feature} has expired, and is left out");
                events.general(Kind::StaleInput, detail);
            } else if !BAR_FEATURES.contains(&name.as_str())
                && !is_users_column(&name, context.forecasts)
            {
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

fn is_users_column(name: &str, forecasts: &Forecasts) -> bool {
    crate::name::position(name, forecasts.received.signal_names()).is_some()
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
