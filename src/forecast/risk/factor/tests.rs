//! The model on simulated returns whose covariance is known.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::forecast::{ForecastSettings, Window};
use crate::solver::FactorCovariance;

const ASSETS: usize = 60;
const DAYS: usize = 486;
/// The daily deviation of the market, and of each asset's own shock.
const DEVIATION: f64 = 0.01;

fn beta(id: usize) -> f64 {
    0.5 + id as f64 / ASSETS as f64
}

/// The even assets load on a second factor by `spread`, and the odd ones by its negative.
fn simulate(spread: f64) -> (Window, Vec<Vec<f64>>) {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let mut draw = || DEVIATION * random.sample::<f64, _>(StandardNormal);
    let mut market = Vec::new();
    let mut returns = vec![Vec::new(); ASSETS];
    for _ in 0..DAYS {
        let market_return = draw();
        let second = spread * draw();
        market.push(market_return);
        for (id, series) in returns.iter_mut().enumerate() {
            let common = if id % 2 == 0 { second } else { -second };
            series.push(beta(id) * market_return + common + draw());
        }
    }
    (Window::of(&market), returns)
}

fn fit(market: &Window, returns: &[Vec<f64>]) -> StreamingFactors {
    let windows: Vec<Window> = returns.iter().map(|series| Window::of(series)).collect();
    StreamingFactors::estimate(market, &windows, &ForecastSettings::default(), 25).unwrap()
}

fn covariance_of_all(model: &StreamingFactors) -> FactorCovariance {
    model.covariance(&(0..ASSETS).collect::<Vec<_>>(), &(0..1))
}

#[test]
fn noise_makes_no_factor_that_matters() {
    let (market, returns) = simulate(0.0);
    let correlation = fit(&market, &returns).correlation;
    assert!(
        correlation
            .specific
            .iter()
            .all(|share| share.unwrap() > 0.95)
    );
}

#[test]
fn the_risk_of_a_bet_on_a_hidden_factor_is_found() {
    let (market, returns) = simulate(0.7);
    let weights: Vec<f64> = (0..ASSETS).map(|id| [1.0, -1.0][id % 2]).collect();
    let predicted = covariance_of_all(&fit(&market, &returns))
        .variance(&weights)
        .sqrt();
    let truth = 0.7 * DEVIATION * ASSETS as f64;
    assert!(
        (predicted / truth - 1.0).abs() < 0.15,
        "{predicted} for {truth}"
    );
}

#[test]
fn betas_are_found_despite_gaps_and_a_late_listing() {
    let (market, mut returns) = simulate(0.0);
    returns[0][100..200].fill(f64::NAN);
    returns[1].drain(..200);
    returns[2].drain(..300);
    let model = fit(&market, &returns);
    for id in [0, 1, ASSETS - 1] {
        assert!(
            (model.assets[id].unwrap().beta() - beta(id)).abs() < 0.2,
            "{id}"
        );
    }
    assert!(model.assets[2].is_none());
}

#[test]
fn a_wild_day_raises_only_its_own_assets_risk_by_the_next() {
    let (market, returns) = simulate(0.0);
    let mut model = fit(&market, &returns);
    let before = covariance_of_all(&model).specific;
    model.observe_returns(0.0, [Some(0.1), None].into_iter());
    let after = covariance_of_all(&model).specific;
    assert!(after[0] > 3.0 * before[0]);
    assert_eq!(after[1], before[1]);
}

#[test]
fn a_universe_of_one_has_the_markets_risk() {
    let (_, returns) = simulate(0.0);
    let model = fit(&Window::of(&returns[0]), &returns[..1]);
    let variance = model.covariance(&[0], &(0..1)).variance(&[1.0]);
    assert!((variance / model.market.next.variance - 1.0).abs() < 1e-6);
}
