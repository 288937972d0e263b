//! The models that only some portfolios ask for. Those that ask for the same one share it.

use serde::{Deserialize, Serialize};

use super::alpha::boosted::{BoostSettings, Learner};
use super::view_models::factor_returns::FactorRecord;
use super::view_models::{Method, Prediction, Predictor};
use super::window::Window;
use super::{Forecasts, Needs};
use crate::market::Market;

/// A view model of every asset, or of every factor of some exposures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ViewModel {
    pub exposures: Option<Vec<String>>,
    pub method: Method,
    pub horizon: usize,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ModelCache {
    factors: Vec<(Vec<String>, FactorRecord)>,
    predictors: Vec<(ViewModel, Vec<Option<Predictor>>)>,
    learners: Vec<(BoostSettings, Learner)>,
}

/// Makes `kept` hold one entry for each key that is `wanted`, and no other.
pub(super) fn keep<'a, K: PartialEq + Clone + 'a, T: Default>(
    kept: &mut Vec<(K, T)>,
    wanted: impl Iterator<Item = &'a K> + Clone,
) {
    kept.retain(|(key, _)| wanted.clone().any(|own| own == key));
    for key in wanted {
        if find(kept, key).is_none() {
            kept.push((key.clone(), T::default()));
        }
    }
}

pub(super) fn find<'a, K: PartialEq<Q>, Q: ?Sized, T>(
    kept: &'a [(K, T)],
    key: &Q,
) -> Option<&'a T> {
    kept.iter()
        .find(|(own, _)| own == key)
        .map(|(_, value)| value)
}

impl Forecasts {
    /// Comes after the day's returns are in the windows.
    pub(super) fn update_studies(&mut self, market: &Market, needs: &Needs, window: usize) {
        let mut studies = std::mem::take(&mut self.studies);
        let is_new_month =
            market.date.map(|date| date.month()) != market.previous_date.map(|date| date.month());
        let has_news = std::mem::take(&mut self.received.has_news);
        keep(&mut studies.factors, needs.factors.iter());
        // Starting at half of a window leaves the factors a record by the first decision.
        for (exposures, record) in studies
            .factors
            .iter_mut()
            .filter(|_| 2 * self.days >= window)
        {
            record.observe(market, window);
            if is_new_month || has_news || record.names.is_empty() {
                record.refresh(exposures, self, market);
            }
        }
        keep(&mut studies.predictors, needs.view_models.iter());
        for (model, predictors) in &mut studies.predictors {
            if self.refitted_today() || (predictors.is_empty() && self.last_fit.is_some()) {
                *predictors = model
                    .method
                    .fit(self.series_of(model, &studies.factors), model.horizon);
            }
        }
        for settings in &needs.learners {
            if find(&studies.learners, settings).is_none() {
                let heir = studies
                    .learners
                    .iter()
                    .find_map(|(old, learner)| learner.inherited(old, settings));
                studies
                    .learners
                    .extend(heir.map(|learner| (settings.clone(), learner)));
            }
        }
        keep(&mut studies.learners, needs.learners.iter());
        studies
            .learners
            .iter_mut()
            .for_each(|(settings, learner)| learner.update(settings, self, market));
        self.studies = studies;
    }

    fn series_of<'a>(
        &'a self,
        model: &ViewModel,
        factors: &'a [(Vec<String>, FactorRecord)],
    ) -> &'a [Window] {
        match &model.exposures {
            Some(exposures) => find(factors, exposures).map_or(&[], |record| &record.returns),
            None => &self.windows,
        }
    }

    pub fn factors(&self, exposures: &[String]) -> Option<&FactorRecord> {
        find(&self.studies.factors, exposures)
    }

    /// By asset or by factor. It may end early.
    pub fn predictions(&self, model: &ViewModel) -> Vec<Option<Prediction>> {
        let predictors = find(&self.studies.predictors, model).into_iter().flatten();
        let predict = |(predictor, window): (&Option<Predictor>, _)| {
            model
                .method
                .predict(predictor.as_ref()?, window, model.horizon)
        };
        predictors
            .zip(self.series_of(model, &self.studies.factors))
            .map(predict)
            .collect()
    }

    pub fn boosted(&self, settings: &BoostSettings, market: &Market) -> Option<Vec<Option<f64>>> {
        find(&self.studies.learners, settings)?.signal(settings, self, market)
    }
}
