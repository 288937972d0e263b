//! The models that only some portfolios ask for. Portfolios that ask for the same one share it.

use serde::{Deserialize, Serialize};

use super::alpha::{BoostSettings, BoostedAlpha, Features};
use super::history::ReturnHistory;
use super::keyed_list::KeyedList;
use super::needs::ForecastNeeds;
use super::schedule::RefitSchedule;
use super::view_models::{FactorHistory, Prediction, Predictor, ViewModel};
use super::window::Window;

/// The factor returns of each list of exposures.
type FactorHistories = KeyedList<Vec<String>, FactorHistory>;

/// Each model is kept under the settings that define it, for as long as a portfolio needs it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ModelCache {
    #[serde(rename = "factors")]
    pub factor_histories: FactorHistories,
    /// For each view model, its fit to each asset or factor.
    predictors: KeyedList<ViewModel, Vec<Option<Predictor>>>,
    #[serde(rename = "learners")]
    pub boosted_models: KeyedList<BoostSettings, BoostedAlpha>,
}

impl ModelCache {
    /// Brings every needed model up to today, whose returns must be in the history already.
    pub fn update(
        &mut self,
        needs: &ForecastNeeds,
        features: Features,
        schedule: &RefitSchedule,
        window_length: usize,
        has_new_signals: bool,
    ) {
        self.factor_histories
            .keep_exactly(needs.factor_exposures.iter());
        // Starting at half of a window gives the factors a history by the first decision.
        if 2 * schedule.days >= window_length {
            self.update_factor_histories(features, window_length, has_new_signals);
        }
        self.update_predictors(&needs.view_models, features.history, schedule);
        self.update_boosted_models(&needs.boosted_models, features, schedule);
    }

    /// The exposures are made afresh each month, and whenever users send new signals.
    fn update_factor_histories(
        &mut self,
        features: Features,
        window_length: usize,
        has_new_signals: bool,
    ) {
        let market = features.market;
        let month = market.date.map(|date| date.month());
        let previous_month = market.previous_date.map(|date| date.month());
        for (exposures, factors) in &mut self.factor_histories.0 {
            factors.observe(market, window_length);
            if month != previous_month || has_new_signals || factors.names.is_empty() {
                factors.refresh_exposures(exposures, features);
            }
        }
    }

    fn update_predictors(
        &mut self,
        wanted: &[ViewModel],
        history: &ReturnHistory,
        schedule: &RefitSchedule,
    ) {
        self.predictors.keep_exactly(wanted.iter());
        for (model, predictors) in &mut self.predictors.0 {
            if schedule.calls_for_fit(!predictors.is_empty()) {
                *predictors = model.fit(windows_of(model, history, &self.factor_histories));
            }
        }
    }

    fn update_boosted_models(
        &mut self,
        wanted: &[BoostSettings],
        features: Features,
        schedule: &RefitSchedule,
    ) {
        for settings in wanted {
            // A new model starts from another's samples if they suit it, so that it can train at once.
            let mut others = self.boosted_models.0.iter();
            if self.boosted_models.get(settings).is_none()
                && let Some(model) = others.find_map(|(old, model)| model.carry_over(old, settings))
            {
                self.boosted_models.0.push((settings.clone(), model));
            }
        }
        self.boosted_models.keep_exactly(wanted.iter());
        for (settings, model) in &mut self.boosted_models.0 {
            model.update(settings, features, schedule);
        }
    }

    /// A prediction for each series that there was at the view model's last fit.
    pub fn predictions(
        &self,
        model: &ViewModel,
        history: &ReturnHistory,
    ) -> Vec<Option<Prediction>> {
        let Some(predictors) = self.predictors.get(model) else {
            return Vec::new();
        };
        let windows = windows_of(model, history, &self.factor_histories);
        predictors
            .iter()
            .zip(windows)
            .map(|(predictor, window)| model.predict(predictor.as_ref()?, window))
            .collect()
    }
}

/// The series that a view model forecasts: the returns of its factors, or else those of the assets.
fn windows_of<'a>(
    model: &ViewModel,
    history: &'a ReturnHistory,
    factor_histories: &'a FactorHistories,
) -> &'a [Window] {
    let Some(exposures) = &model.exposures else {
        return history.windows();
    };
    match factor_histories.get(exposures) {
        Some(factors) => &factors.returns,
        None => &[],
    }
}
