//! Black-Litterman on the assets themselves.
//!
//! The prior has the mean δ Σ w, which is the returns that would make the portfolio w optimal, and the
//! covariance τ Σ.

use super::posterior::FactorGaussian;
use super::subjects::Subjects;
use super::{RecordedViews, ViewContext, ViewLog, gather};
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

pub(crate) struct AssetPosterior {
    /// One day's expected returns. Against a benchmark they leave out the prior.
    pub expected_returns: Vec<f64>,
    /// The covariance of the expected returns.
    pub covariance: FactorCovariance,
}

/// The posterior of the assets' expected returns. The error says why there is none today.
pub(crate) fn posterior(
    assets: AssetInputs,
    context: &ViewContext,
    log: &mut ViewLog,
) -> Result<AssetPosterior, String> {
    let id_of_name = |name: &Symbol| context.market.assets.find_by_any_name(name);
    let subjects = Subjects::new(
        assets.ids,
        context.market.assets.len(),
        |index| assets.modelled[index],
        &id_of_name,
    );
    let views = gather::fused_views(&subjects, context, log)?;

    let prior = equilibrium_prior(assets.covariance, assets.prior_weights, context);
    let posterior = prior.given(&views.estimate, &views.picks);
    log.recorded.push(record("prior", &prior, &subjects));
    log.recorded
        .push(record("posterior", &posterior, &subjects));

    let mut expected_returns = posterior.mean;
    if context.has_benchmark {
        add_multiple(&mut expected_returns, -1.0, &prior.mean);
    }
    Ok(AssetPosterior {
        expected_returns,
        covariance: posterior.covariance,
    })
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
    covariance.multiply(settings.daily_tau(context.periods_per_year), mean.len());
    FactorGaussian { mean, covariance }
}

fn record(source: &str, distribution: &FactorGaussian, subjects: &Subjects) -> RecordedViews {
    let variances = distribution.covariance.variances(subjects.count());
    subjects.record_distribution(source, &distribution.mean, &variances)
}
