//! What stands in for a model's figures of the assets that it could not be fitted to.
//!
//! A new listing, or a holding whose price is stale, is taken to be like its peers. It has their mean
//! covariance with each other, and their mean variance, or its own variance so far if that is greater.
//! A money fund has no loadings and next to no variance.

use std::collections::BTreeMap;

use crate::algebra::series::mean_of;
use crate::forecast::risk::RiskForecast;
use crate::policy::DecisionContext;
use crate::solver::FactorCovariance;

/// The peers are the asset's sector if the model covers this many of it, and otherwise the universe.
const LEAST_PEERS_IN_SECTOR: usize = 5;
/// A money fund's daily variance. Its deviation is a quarter of a basis point.
const MONEY_FUND_VARIANCE: f64 = 2.5e-5 * 2.5e-5;

/// One risk model's forecast for the assets of a decision, with priors where the model has none.
pub(in crate::policy) struct UniverseRisk<'a> {
    forecast: RiskForecast<'a>,
    ids: Vec<usize>,
    /// The rest has indices into `ids`.
    money_funds: Vec<usize>,
    groups: Vec<PeerGroup>,
}

#[derive(Default)]
struct PeerGroup {
    peers: Vec<usize>,
    /// The assets that take after the peers, each with the mean square of its own returns.
    unfitted: Vec<(usize, f64)>,
}

/// Where a risk model's figures of one asset come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RiskSource {
    Model,
    MoneyFund,
    Peers,
}

impl RiskSource {
    /// Gives `None` for an asset that is not held and is not to be bought on a prior.
    pub fn of(id: usize, forecast: &RiskForecast, context: &DecisionContext) -> Option<Self> {
        let is_covered = forecast.covers(id);
        let has_position = context.current_weights[id] != 0.0;
        if forecast.is_users && (is_covered || !has_position) {
            is_covered.then_some(Self::Model)
        } else if context.money_fund_return(id).is_some() {
            Some(Self::MoneyFund)
        } else if is_covered {
            Some(Self::Model)
        } else {
            (has_position || !context.forecasts.has_stale_price(id)).then_some(Self::Peers)
        }
    }
}

impl<'a> UniverseRisk<'a> {
    pub(super) fn new(
        forecast: RiskForecast<'a>,
        ids: &[usize],
        context: &DecisionContext,
    ) -> Self {
        let mut fitted = Vec::with_capacity(ids.len());
        let mut money_funds = Vec::new();
        let mut unfitted = Vec::new();
        for (index, &id) in ids.iter().enumerate() {
            match RiskSource::of(id, &forecast, context) {
                Some(RiskSource::Model) => fitted.push(index),
                Some(RiskSource::MoneyFund) => money_funds.push(index),
                Some(RiskSource::Peers) | None => unfitted.push(index),
            }
        }
        Self {
            forecast,
            ids: ids.to_vec(),
            money_funds,
            groups: peer_groups(&unfitted, &fitted, ids, context),
        }
    }

    /// Whether some asset needs a prior, and has no peer to take it from.
    pub(super) fn lacks_peers(&self) -> bool {
        self.groups.iter().any(|group| group.peers.is_empty())
    }

    /// The covariance over `days`, where day 0 is the next trading day.
    pub fn covariance(&self, days: std::ops::Range<usize>) -> FactorCovariance {
        let day_count = days.len() as f64;
        let mut covariance = self.forecast.covariance(&self.ids, days);
        if self.groups.is_empty() && self.money_funds.is_empty() {
            return covariance;
        }
        for loadings in &mut covariance.factors {
            self.fill_in(loadings);
        }
        let variances = covariance.variances();
        let specific = &mut covariance.specific;
        let factor_variances: Vec<f64> = variances
            .iter()
            .zip(&*specific)
            .map(|(all, own)| all - own)
            .collect();
        for group in &self.groups {
            let of_peers = group.mean(&variances);
            let common_share = group.common_share(&factor_variances);
            for &(index, mean_square) in &group.unfitted {
                for loadings in &mut covariance.factors {
                    loadings[index] *= common_share;
                }
                let of_factors = common_share * common_share * factor_variances[index];
                specific[index] = (of_peers.max(day_count * mean_square) - of_factors).max(0.0);
            }
        }
        for &index in &self.money_funds {
            specific[index] = day_count * MONEY_FUND_VARIANCE;
        }

        covariance
    }

    /// Each factor's name, and each asset's exposure to it.
    pub fn named_factors(&self) -> Vec<(String, Vec<f64>)> {
        let mut factors = self.forecast.named_factors(&self.ids);
        for (_, exposures) in &mut factors {
            self.fill_in(exposures);
        }
        factors
    }

    /// Puts the priors into `values`, which are exposures to a factor, or are linear in those.
    pub(super) fn fill_in(&self, values: &mut [f64]) {
        for group in &self.groups {
            let mean = group.mean(values);
            for &(index, _) in &group.unfitted {
                values[index] = mean;
            }
        }
        for &index in &self.money_funds {
            values[index] = 0.0;
        }
    }
}

impl PeerGroup {
    fn mean(&self, values: &[f64]) -> f64 {
        mean_of(self.peers.iter().map(|&index| values[index]))
    }

    /// The peers' mean covariance with each other, as a share of the variance of their mean loadings.
    ///
    /// A model with many factors also puts each peer's own risk into them. A newcomer shares none of that,
    /// so its loadings are cut to this share. The `factor_variances` of the unfitted are those of the mean.
    fn common_share(&self, factor_variances: &[f64]) -> f64 {
        let count = self.peers.len() as f64;
        let of_mean = factor_variances[self.unfitted[0].0];
        if count < 2.0 || of_mean <= 0.0 {
            return 1.0;
        }
        let mean_covariance = (count * of_mean - self.mean(factor_variances)) / (count - 1.0);
        (mean_covariance / of_mean).clamp(0.0, 1.0)
    }
}

/// Sorts the `unfitted` assets by their peers among the `fitted`. Both are indices into `ids`.
fn peer_groups(
    unfitted: &[usize],
    fitted: &[usize],
    ids: &[usize],
    context: &DecisionContext,
) -> Vec<PeerGroup> {
    let sector_of = |index: usize| context.asset(ids[index]).profile.sector.as_deref();
    let mut groups = BTreeMap::<Option<&str>, PeerGroup>::new();
    for &index in unfitted {
        let mean_square = context.forecasts.mean_squared_return(ids[index]);
        let group = groups.entry(sector_of(index)).or_default();
        group.unfitted.push((index, mean_square));
    }
    for (&sector, group) in &mut groups {
        if sector.is_some() {
            let in_sector = fitted.iter().filter(|&&peer| sector_of(peer) == sector);
            group.peers.extend(in_sector);
        }
        if group.peers.len() < LEAST_PEERS_IN_SECTOR {
            group.peers = fitted.to_vec();
        }
    }
    groups.into_values().collect()
}
