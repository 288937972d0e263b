//! The limits on exposures, which are linear in the weights: beta, factors, sectors and the loss in a
//! stress scenario.

use std::collections::BTreeMap;

use super::LimitBuilder;
use crate::algebra::{dot, select};
use crate::forecast::exposures;
use crate::market::TableKind;
use crate::name;
use crate::policy::models::PolicyError;
use crate::policy::mpo::limit_kind::LimitKind;
use crate::policy::mpo::limit_settings::{Band, Bands};
use crate::solver::{Exposure, Rule};
use crate::views::ReferencePortfolio;

impl LimitBuilder<'_> {
    /// Bounds the beta to the benchmark b, or to the equal-weight market if the benchmark is cash.
    /// The assets' betas are Σ b / b'Σ b, under the first risk model for the next trading day.
    pub(super) fn limit_beta(&mut self) -> Result<(), PolicyError> {
        let Some(band) = self.settings.beta else {
            return Ok(());
        };
        let universe = self.universe;
        let is_against_cash = universe.benchmark.iter().all(|&weight| weight == 0.0);
        let reference = if is_against_cash {
            universe.weights(&ReferencePortfolio::Equal, self.events)?
        } else {
            universe.benchmark.clone()
        };
        let risk = universe.risks[0].covariance(0..1);
        let covariances = risk.covariances(&reference);
        let variance = dot(&covariances, &reference).max(f64::MIN_POSITIVE);
        let betas = covariances.iter().map(|covariance| covariance / variance);
        self.bound_exposure(LimitKind::Beta, None, betas.collect(), band);
        Ok(())
    }

    /// Bounds the exposures to the factors of the first risk model.
    pub(super) fn limit_factors(&mut self) -> Result<(), PolicyError> {
        let Some(bands) = &self.settings.factor_bounds else {
            return Ok(());
        };
        let factors = self.universe.risks[0].named_factors();
        self.bound_family(LimitKind::FactorBounds, &factors, bands)
    }

    pub(super) fn limit_sectors(&mut self) -> Result<(), PolicyError> {
        let Some(bands) = &self.settings.sector_bounds else {
            return Ok(());
        };
        let universe = self.universe;
        let mut memberships = BTreeMap::new();
        for (index, asset) in universe.assets().enumerate() {
            if let Some(sector) = &asset.profile.sector {
                let loadings = memberships
                    .entry(sector.clone())
                    .or_insert_with(|| vec![0.0; universe.ids.len()]);
                loadings[index] = 1.0;
            }
        }
        universe.report_missing_input(
            |index| universe.asset(index).profile.sector.is_none(),
            "have no sector in data.assets, so sector_bounds does not limit them",
            self.events,
        );
        let sectors = Vec::from_iter(memberships);
        self.bound_family(LimitKind::SectorBounds, &sectors, bands)
    }

    /// Keeps the portfolio's return in each scenario at or above minus `max_stress_loss`.
    pub(super) fn limit_stress_losses(&mut self) -> Result<(), PolicyError> {
        let (Some(max_loss), Some(path)) = (self.settings.max_stress_loss, &self.settings.stress)
        else {
            return Ok(());
        };
        let scenarios = self.universe.table(TableKind::Stress, path)?;
        let band = Band::Between([-max_loss, f64::INFINITY]);
        for (scenario, returns) in exposures(self.universe.context.market(), scenarios) {
            let loadings = select(&returns, &self.universe.ids);
            self.bound_exposure(LimitKind::MaxStressLoss, Some(&scenario), loadings, band);
        }
        Ok(())
    }

    /// Bounds those of the factors, or of the sectors, that `bands` covers. Each member of `family` has
    /// its name, and the loading of each asset of the universe.
    fn bound_family(
        &mut self,
        kind: LimitKind,
        family: &[(String, Vec<f64>)],
        bands: &Bands,
    ) -> Result<(), PolicyError> {
        if family.is_empty() {
            return Err(PolicyError::Misconfigured(format!(
                "{} has nothing to bound; name the sectors in data.assets, or the factors in the model",
                kind.name()
            )));
        }
        match bands {
            Bands::All(band) => {
                for (name, loadings) in family {
                    self.bound_exposure(kind, Some(name), loadings.clone(), *band);
                }
            }
            Bands::Each(bands) => {
                let known: Vec<&str> = family.iter().map(|(name, _)| name.as_str()).collect();
                for (written, band) in bands {
                    let Some(index) = name::position(written, known.iter().copied()) else {
                        return Err(PolicyError::Misconfigured(format!(
                            "{} names {written:?}, but those known are {}",
                            kind.name(),
                            known.join(", ")
                        )));
                    };
                    let (name, loadings) = &family[index];
                    self.bound_exposure(kind, Some(name), loadings.clone(), *band);
                }
            }
        }
        Ok(())
    }

    /// Keeps loadings·w within `band`. A `label` ends the limit's name, as in `sector_bounds.Energy`.
    fn bound_exposure(
        &mut self,
        kind: LimitKind,
        label: Option<&str>,
        loadings: Vec<f64>,
        band: Band,
    ) {
        let benchmark_exposure = dot(&loadings, &self.universe.benchmark);
        let range = band.range(benchmark_exposure);
        let exposure = Exposure {
            loadings: loadings.into(),
            offset: 0.0,
            min: range.min.is_finite().then_some(range.min),
            max: range.max.is_finite().then_some(range.max),
        };
        let mut limit = self.settings.limit(kind, Rule::Exposure(exposure));
        if let Some(label) = label {
            limit.name.push('.');
            limit.name.push_str(label);
        }
        self.limits.push(limit);
    }
}
