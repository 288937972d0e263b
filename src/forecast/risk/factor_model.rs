//! One day's covariance of every asset in factor form, and the steps that its estimators share.

use serde::{Deserialize, Serialize};

use crate::forecast::Window;
use crate::solver::FactorCovariance;

/// A day's covariance Σ f f' + diag(specific), by asset id. Assets that were listed later are beyond its end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FactorModel {
    /// For each factor of unit variance, every asset's loading.
    pub factors: Vec<Vec<f64>>,
    /// Each asset's specific variance, or `None` if the model leaves the asset out.
    pub specific: Vec<Option<f64>>,
}

/// What the returns are measured from, before their second moments are taken.
#[derive(Clone, Copy)]
pub(super) enum Centre {
    Zero,
    SampleMean,
}

impl FactorModel {
    /// The model of a market of `asset_count` assets, of which `covariance` is that of `ids`.
    pub(super) fn of_assets(
        covariance: &FactorCovariance,
        ids: &[usize],
        asset_count: usize,
    ) -> Self {
        let mut model = Self {
            factors: Vec::new(),
            specific: vec![None; asset_count],
        };
        for (index, &id) in ids.iter().enumerate() {
            model.specific[id] = Some(covariance.specific[index]);
        }
        for loadings in &covariance.factors {
            let mut by_id = vec![0.0; asset_count];
            for (&id, &loading) in ids.iter().zip(loadings) {
                by_id[id] = loading;
            }
            model.factors.push(by_id);
        }
        model
    }

    /// The covariance of the assets `ids` over `day_count` days, each of which has this covariance.
    pub(super) fn covariance(&self, ids: &[usize], day_count: usize) -> FactorCovariance {
        let variance_scale = day_count as f64;
        let loading_scale = variance_scale.sqrt();
        let mut factors = Vec::with_capacity(self.factors.len());
        for by_id in &self.factors {
            let loadings = ids
                .iter()
                .map(|&id| by_id.get(id).map_or(0.0, |loading| loading * loading_scale));
            factors.push(loadings.collect());
        }
        let specific_variance = |id: usize| self.specific.get(id).copied().flatten().unwrap_or(0.0);
        let specific = ids.iter().map(|&id| specific_variance(id) * variance_scale);
        FactorCovariance {
            factors,
            specific: specific.collect(),
        }
    }
}

/// The returns less `centre`, over the root of their number, so that the dot product of two series is a
/// second moment. A day without a return counts as zero.
pub(super) fn scaled_returns(window: &Window, length: usize, centre: Centre) -> Vec<f64> {
    let returns = window.days();
    let observed = returns.iter().filter(|value| !value.is_nan());
    let count = observed.clone().count() as f64;
    let origin = match centre {
        Centre::Zero => 0.0,
        Centre::SampleMean => observed.sum::<f64>() / count,
    };
    let scale = 1.0 / count.sqrt();
    let mut series = vec![0.0; length - returns.len()];
    series.extend(returns.iter().map(|&value| {
        if value.is_nan() {
            0.0
        } else {
            (value - origin) * scale
        }
    }));
    series
}
