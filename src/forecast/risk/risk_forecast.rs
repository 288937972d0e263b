//! What every risk model gives at a close: the covariance of any assets over any days ahead.

use std::borrow::Cow;
use std::ops::Range;

use super::factor_model::FactorModel;
use crate::solver::FactorCovariance;

/// Takes the ids of some assets and a range of days ahead, and gives their covariance.
type CovarianceFn<'a> = dyn Fn(&[usize], Range<usize>) -> FactorCovariance + 'a;

/// One risk model's forecast as of today's close.
pub(crate) struct RiskForecast<'a> {
    /// By asset id, whether the model covers the asset. Assets that were listed later are beyond its end.
    pub(super) covered: Vec<bool>,
    pub(super) covariance_fn: Box<CovarianceFn<'a>>,
    pub(super) factor_names: FactorNames,
    /// Whether the user gave the model. It is then taken as it is, and what it leaves out is not bought.
    pub is_users: bool,
}

/// What the factors are called in the setting `factor_bounds`.
pub(super) enum FactorNames {
    /// The factors of the covariance are called 1, 2, 3 and so on.
    Numbered,
    /// The first factor of the covariance is called "market", and the others 1, 2, 3 and so on.
    MarketThenNumbered,
    /// The covariance holds mixtures of the named factors, since their own covariance is folded into it.
    /// These are each name and every asset's exposure, as they were before that.
    Exposures(Vec<(String, Vec<f64>)>),
}

impl<'a> RiskForecast<'a> {
    /// The forecast that every day ahead has the covariance of `model`.
    pub(super) fn constant(model: Cow<'a, FactorModel>, factor_names: FactorNames) -> Self {
        Self {
            covered: model.specific.iter().map(Option::is_some).collect(),
            covariance_fn: Box::new(move |ids, days| model.covariance(ids, days.len())),
            factor_names,
            is_users: false,
        }
    }

    /// The forecast of a model that is estimated at each refit. Until its first estimate it covers no asset.
    pub(super) fn from_last_refit(estimate: Option<&'a FactorModel>) -> Self {
        let model = estimate.map(Cow::Borrowed).unwrap_or_default();
        Self::constant(model, FactorNames::Numbered)
    }

    pub fn covers(&self, id: usize) -> bool {
        self.covered.get(id) == Some(&true)
    }

    /// The covariance of the assets `ids` over `days`, where day 0 is the next trading day. An asset that
    /// the model does not cover has no specific variance.
    pub fn covariance(&self, ids: &[usize], days: Range<usize>) -> FactorCovariance {
        (self.covariance_fn)(ids, days)
    }

    /// Each factor's name, and the exposure to it of each of `ids`.
    pub fn named_factors(&self, ids: &[usize]) -> Vec<(String, Vec<f64>)> {
        let first_name = match &self.factor_names {
            FactorNames::Numbered => None,
            FactorNames::MarketThenNumbered => Some("market".to_owned()),
            FactorNames::Exposures(exposures) => {
                let of_ids =
                    |(name, by_id): &(String, Vec<f64>)| (name.clone(), select_or_zero(by_id, ids));
                return exposures.iter().map(of_ids).collect();
            }
        };
        let numbers = (1_usize..).map(|number| number.to_string());
        let names = first_name.into_iter().chain(numbers);
        names.zip(self.covariance(ids, 0..1).factors).collect()
    }
}

/// The values of the assets `ids`, with zero for an asset that is beyond the end of `by_id`.
pub(crate) fn select_or_zero(by_id: &[f64], ids: &[usize]) -> Vec<f64> {
    ids.iter()
        .map(|&id| by_id.get(id).copied().unwrap_or(0.0))
        .collect()
}
