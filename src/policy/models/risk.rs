//! The risk model that the settings name, as it stands today.

use std::borrow::Cow;
use std::ops::Range;

use super::PolicyError;
use super::settings::RiskName;
use crate::forecast::{Estimator, FactorModel, Model, exposures};
use crate::market::TableKind;
use crate::policy::DecisionContext;
use crate::solver::Risk;

pub(in crate::policy) enum RiskModel<'a> {
    Dcc(&'a [Option<Model>]),
    /// With the loadings by name, as they were before the covariance was folded into them.
    Factors(Cow<'a, FactorModel>, Option<Vec<(String, Vec<f64>)>>),
}

impl RiskName {
    pub(super) fn estimator(&self, factors: usize) -> Option<Estimator> {
        match self {
            Self::Pca => Some(Estimator::Pca(factors)),
            Self::Sample => Some(Estimator::Sample),
            Self::Dcc | Self::Folder(_) => None,
        }
    }
}

impl<'a> RiskModel<'a> {
    pub(super) fn new(
        name: &RiskName,
        factors: usize,
        now: &DecisionContext<'a>,
    ) -> Result<Self, PolicyError> {
        if let RiskName::Folder(path) = name {
            let sheet = |subject| {
                now.sheets
                    .get(subject, path)
                    .ok_or_else(|| PolicyError::no_rows(path))
            };
            let (loadings, specific) = (sheet(TableKind::Loadings)?, sheet(TableKind::Specific)?);
            let covariance = sheet(TableKind::Covariance)
                .map(|sheet| Some(sheet).filter(|sheet| !sheet.names.is_empty()))?;
            let model = FactorModel::given(now.venue.market, loadings, specific, covariance);
            let model =
                model.map_err(|cause| PolicyError::Mistake(format!("in {path}, {cause}")))?;
            return Ok(Self::Factors(
                Cow::Owned(model),
                Some(exposures(now.venue.market, loadings)),
            ));
        }
        Ok(match name.estimator(factors) {
            Some(estimator) => Self::Factors(
                now.forecasts
                    .risks
                    .get(&estimator)
                    .map(Cow::Borrowed)
                    .unwrap_or_default(),
                None,
            ),
            None => Self::Dcc(&now.forecasts.models),
        })
    }

    pub fn covers(&self, id: usize) -> bool {
        match self {
            Self::Dcc(models) => models[id].is_some(),
            Self::Factors(model, _) => model.specific.get(id).is_some_and(Option::is_some),
        }
    }

    /// The covariance over `days` of the assets `ids`. Those that it does not cover have none.
    pub fn over(&self, ids: &[usize], days: Range<usize>) -> Risk {
        match self {
            Self::Dcc(models) => {
                let parts = |&id: &usize| {
                    models[id]
                        .as_ref()
                        .map_or((0.0, 0.0), |model| one_factor(model, &days))
                };
                let (loadings, specific): (Vec<f64>, Vec<f64>) = ids.iter().map(parts).unzip();
                Risk {
                    factors: vec![loadings],
                    specific: specific.into(),
                }
            }
            Self::Factors(model, _) => {
                let (length, root) = (days.len() as f64, (days.len() as f64).sqrt());
                let pick = |factor: &Vec<f64>| {
                    ids.iter()
                        .map(|&id| factor.get(id).map_or(0.0, |loading| loading * root))
                        .collect()
                };
                let specific = ids
                    .iter()
                    .map(|&id| model.specific.get(id).copied().flatten().unwrap_or(0.0) * length);
                Risk {
                    factors: model.factors.iter().map(pick).collect(),
                    specific: specific.collect(),
                }
            }
        }
    }

    /// Each factor's name, and the exposure to it of each of `ids`.
    pub fn named_factors(&self, ids: &[usize]) -> Vec<(String, Vec<f64>)> {
        if let Self::Factors(_, Some(loadings)) = self {
            let pick = |(name, all): &(String, Vec<f64>)| {
                (
                    name.clone(),
                    ids.iter()
                        .map(|&id| all.get(id).copied().unwrap_or(0.0))
                        .collect(),
                )
            };
            return loadings.iter().map(pick).collect();
        }
        let name = |index: usize| {
            if matches!(self, Self::Dcc(_)) {
                "market".into()
            } else {
                (index + 1).to_string()
            }
        };
        self.over(ids, 0..1)
            .factors
            .into_iter()
            .enumerate()
            .map(|(index, values)| (name(index), values))
            .collect()
    }
}

/// The loading and specific variance that add up the days' variances. For one day they are
/// rho √h and h (1 − rho²).
fn one_factor(model: &Model, days: &Range<usize>) -> (f64, f64) {
    let (mut common, mut total, mut direction) = (0.0, 0.0, 0.0);
    for day in model.path().take(days.end).skip(days.start) {
        common += day.correlation * day.correlation * day.variance;
        total += day.variance;
        direction += day.correlation;
    }
    (common.sqrt().copysign(direction), (total - common).max(0.0))
}
