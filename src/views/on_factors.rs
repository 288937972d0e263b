//! Black-Litterman on the factors of an arbitrage pricing model r = X f + e (BL-APT).
//!
//! The prior of the factors' mean comes from their last few returns. With its posterior of mean m and
//! covariance S, the assets have the expected returns X m and the covariance D + X (S + F) X'.

use nalgebra::{DMatrix, DVector};

use super::posterior::Gaussian;
use super::subjects::Subjects;
use super::{ViewContext, ViewLog, gather};
use crate::algebra::linear_combination;
use crate::algebra::series::{mean, standard_deviation};
use crate::event::{Events, Kind};
use crate::forecast::risk::{RiskForecast, cross_sectional};
use crate::forecast::{FactorHistory, SECTOR};
use crate::market::{Symbol, normalise_name};

/// The periods of factor returns that the prior is made of.
const PRIOR_PERIODS: usize = 20;

pub(crate) struct FactorPosterior {
    /// One day's expected returns, by asset id. Against a benchmark they leave out the prior.
    pub expected_returns: Vec<f64>,
    pub risk: RiskForecast<'static>,
}

/// What the posterior of the factors says of the assets. The error says why there is none today.
pub(crate) fn posterior(
    context: &ViewContext,
    log: &mut ViewLog,
) -> Result<FactorPosterior, String> {
    let period_days = context.settings.period_days;
    let none = FactorHistory::default();
    let exposures = &context.settings.exposures;
    let factors = context.forecasts.factor_history(exposures).unwrap_or(&none);
    let factor_ids = ready_factors(factors, period_days);
    if factor_ids.is_empty() {
        let days = PRIOR_PERIODS * period_days;
        return Err(format!("no factor has had {days} days of returns yet"));
    }
    report_missing_exposures(factors, &factor_ids, context, log.events);

    let id_of_name = |name: &Symbol| factor_id(factors, name);
    let subjects = Subjects::new(&factor_ids, factors.returns.len(), |_| true, &id_of_name);
    let views = gather::fused_views(&subjects, context, log)?;

    let prior = sample_prior(factors, &factor_ids, period_days);
    let posterior = prior.clone().given(&views.estimate, &views.picks);
    for (source, Gaussian { mean, covariance }) in [("prior", &prior), ("posterior", &posterior)] {
        // Under a certain view, rounding can leave a variance just below zero.
        let variances = covariance.map_diagonal(|variance| variance.max(0.0));
        let record = subjects.record_distribution(source, mean.as_slice(), variances.as_slice());
        log.recorded.push(record);
    }

    let mut factor_means = posterior.mean;
    if context.has_benchmark {
        factor_means -= &prior.mean;
    }
    let exposures = factor_ids.iter().map(|&id| &factors.loadings[id]);
    let asset_count = factors.specific.len();
    Ok(FactorPosterior {
        expected_returns: linear_combination(exposures, factor_means.as_slice(), asset_count),
        risk: cross_sectional::forecast(
            factors,
            &factor_ids,
            &views.aleatoric,
            &posterior.covariance,
        ),
    })
}

/// The ids of the factors that have enough returns for a prior, and that some asset is exposed to.
fn ready_factors(factors: &FactorHistory, period_days: usize) -> Vec<usize> {
    let mut ready = Vec::new();
    for (id, returns) in factors.returns.iter().enumerate() {
        if returns.latest_periods(PRIOR_PERIODS, period_days).len() == PRIOR_PERIODS
            && !factors.loadings[id].is_empty()
        {
            ready.push(id);
        }
    }
    ready
}

fn factor_id(factors: &FactorHistory, name: &Symbol) -> Option<usize> {
    let known = factors.names.iter().map(String::as_str);
    crate::name::position(&normalise_name(name.as_str()), known)
}

/// Adds an event for each exposure in the settings that has no factor among `factor_ids`.
fn report_missing_exposures(
    factors: &FactorHistory,
    factor_ids: &[usize],
    context: &ViewContext,
    events: &mut Events,
) {
    let assets = &context.market.assets;
    for written in &context.settings.exposures {
        let name = normalise_name(written);
        // The factors of this exposure are named after the sectors.
        if name == SECTOR && assets.iter().any(|asset| asset.profile.sector.is_some()) {
            continue;
        }
        if context
            .forecasts
            .received
            .has_expired(&name, context.market)
        {
            let detail = format!("the exposure {name} has expired, and is left out");
            events.general(Kind::StaleInput, detail);
        } else if !factor_ids.iter().any(|&id| factors.names[id] == name) {
            let detail = format!(
                "the exposure {name} is unknown, or has had values for under {PRIOR_PERIODS} days, and is left out"
            );
            events.general(Kind::MissingInput, detail);
        }
    }
}

/// The prior has the mean of each factor's last returns, and the diagonal variance of that mean.
fn sample_prior(factors: &FactorHistory, factor_ids: &[usize], period_days: usize) -> Gaussian {
    let mut means = DVector::zeros(factor_ids.len());
    let mut variances = DVector::zeros(factor_ids.len());
    for (index, &id) in factor_ids.iter().enumerate() {
        let returns = factors.returns[id].latest_periods(PRIOR_PERIODS, period_days);
        let deviation = standard_deviation(&returns);
        means[index] = mean(&returns);
        variances[index] = deviation * deviation / PRIOR_PERIODS as f64;
    }
    Gaussian {
        mean: means,
        covariance: DMatrix::from_diagonal(&variances),
    }
}
