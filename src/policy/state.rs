//! What a policy remembers from one decision to the next, and how that turns out day by day.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Policy;
use super::models::{RecordedViews, ViewLine};
use crate::algebra::series::mean_of;
use crate::forecast::{Calibration, Delay, FactorRecord, Forecasts, Score};
use crate::market::Market;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PolicyState {
    /// The last weights that it wanted, before the band and the partial step. Empty at first.
    pub(super) wanted: Vec<f64>,
    /// By asset, the signal or the posterior mean that it last traded on.
    pub(super) forecasts: Vec<Option<f64>>,
    pub(super) calibration: Calibration,
    pub said: Vec<RecordedViews>,
    /// By source, how many of its views were last found to have expired.
    pub(super) expired: BTreeMap<String, usize>,
}

impl Policy {
    /// The factors that its views are on, unless they are on assets.
    fn factors<'a>(&self, forecasts: &'a Forecasts) -> Option<&'a FactorRecord> {
        forecasts.factors(
            &self
                .outlook()
                .filter(|outlook| outlook.is_on_factors())?
                .views
                .exposures,
        )
    }

    /// As the table `views` has it.
    pub fn name_of(&self, line: &ViewLine, market: &Market, forecasts: &Forecasts) -> String {
        let factors = self.factors(forecasts);
        let name = |id: usize| {
            factors.map_or_else(
                || market.assets[id].symbol.as_str(),
                |record| &record.names[id],
            )
        };
        line.topic.1.map_or_else(
            || name(line.topic.0).into(),
            |other| format!("{} - {}", name(line.topic.0), name(other)),
        )
    }

    /// Each source's last views, or the last signal, against today's returns.
    pub fn scores<'a>(
        &'a self,
        memory: &'a PolicyState,
        market: &Market,
        forecasts: &Forecasts,
    ) -> Vec<(&'a str, Score)> {
        let outcome = |id: usize| match self.factors(forecasts) {
            Some(record) => record
                .returns
                .get(id)
                .and_then(|window| window.backward().next()),
            None => market
                .assets
                .get(id)
                .and_then(|asset| asset.today.observed_return),
        };
        if let Self::Ranked(ranked) = self {
            let pairs = memory
                .forecasts
                .iter()
                .enumerate()
                .filter_map(|(id, signal)| signal.zip(outcome(id)));
            let (signal, outcomes): (Vec<f64>, Vec<f64>) = pairs.unzip();
            return Score::of_order(&signal, &outcomes)
                .map(|score| (ranked.signal.as_str(), score))
                .into_iter()
                .collect();
        }
        let score = |said: &'a RecordedViews| {
            let pairs = said.lines.iter().map(|line| {
                (
                    line.mean,
                    line.topic.of(|id| outcome(id).unwrap_or(f64::NAN)),
                )
            });
            let (means, outcomes): (Vec<f64>, Vec<f64>) =
                pairs.filter(|(_, outcome)| !outcome.is_nan()).unzip();
            Some((said.source.as_str(), Score::of_means(&means, &outcomes)?))
        };
        memory.said.iter().filter_map(score).collect()
    }

    /// Today's mean return of each quantile of the last signal, the worst first. NaN for one that is empty.
    pub fn quantile_returns(&self, memory: &PolicyState, market: &Market) -> Vec<f64> {
        let Self::Ranked(ranked) = self else {
            return Vec::new();
        };
        let mean = |ids: Vec<usize>| {
            mean_of(
                ids.into_iter()
                    .filter_map(|id| market.assets[id].today.observed_return),
            )
        };
        ranked
            .groups(&memory.forecasts)
            .into_iter()
            .map(mean)
            .collect()
    }

    /// Adds the day to the tradable record of its views. They are its own, so no other portfolio shares that.
    pub fn calibrate(
        &self,
        memory: &mut PolicyState,
        market: &Market,
        delay: Delay,
        window: usize,
    ) {
        if self
            .outlook()
            .is_some_and(|outlook| outlook.views().is_some() && outlook.calibrates())
        {
            memory
                .calibration
                .update(market, memory.forecasts.clone(), delay, window);
        }
    }
}

impl PolicyState {
    /// Under new settings, the last views and signals may mean something else.
    pub fn forget_forecasts(&mut self) {
        (self.forecasts, self.said) = Default::default();
    }
}
