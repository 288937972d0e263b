//! Black-Litterman on the assets themselves.
//!
//! The prior has the mean δ Σ w, which is the returns that would make the portfolio w optimal, and the
//! covariance τ Σ.

use super::posterior::FactorGaussian;
use super::subjects::Subjects;
use super::{ViewContext, ViewLog, gather};
use crate::algebra::add_multiple;
use crate::market::Symbol;
use crate::solver::FactorCovariance;

/// The assets of a decision, and what their prior is made from. Every vector follows `ids`.
pub(crate) struct AssetInputs<'a> {
    pub ids: &'a [usize],
    /// Whether each asset has a model. Only those that do take views.
    pub modelled: &'a [bool],
    /// Σ, one day's covariance of returns.
    pub covariance: FactorCovariance,
    /// w, the portfolio that the prior makes optimal.
    pub prior_weights: &'a [f64],
}

/// The posterior of one day's expected returns. Against a benchmark its mean leaves out the prior's.
/// The error says why there is none today.
pub(crate) fn posterior(
    assets: AssetInputs,
    context: &ViewContext,
    log: &mut ViewLog,
) -> Result<FactorGaussian, String> {
    let id_of_name = |name: &Symbol| context.market.assets.find_by_any_name(name);
    let subjects = Subjects::new(
        assets.ids,
        context.market.assets.len(),
        |index| assets.modelled[index],
        &id_of_name,
    );
    let views = gather::fused_views(&subjects, context, log)?;

    let prior = equilibrium_prior(assets.covariance, assets.prior_weights, context);
    let mut posterior = prior.given(&views.estimate, &views.picks);
    for (source, FactorGaussian { mean, covariance }) in
        [("prior", &prior), ("posterior", &posterior)]
    {
        let record = subjects.record_distribution(source, mean, &covariance.variances());
        log.recorded.push(record);
    }
    if context.has_benchmark {
        add_multiple(&mut posterior.mean, -1.0, &prior.mean);
    }
    Ok(posterior)
}

/// The prior of mean δ Σ w and covariance τ Σ.
fn equilibrium_prior(
    mut covariance: FactorCovariance,
    weights: &[f64],
    context: &ViewContext,
) -> FactorGaussian {
    let settings = context.settings;
    let mut mean = covariance.covariances(weights);
    for value in &mut mean {
        *value *= settings.delta;
    }
    covariance.multiply(settings.daily_tau(context.periods_per_year));
    FactorGaussian { mean, covariance }
}
