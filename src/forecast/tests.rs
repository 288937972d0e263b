use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::volatility::garch::Sample;
use super::volatility::kernel::Likelihood;
use super::volatility::kernel::dcc::DccProblem;
use super::volatility::kernel::garch::GarchProblem;
use super::volatility::{general, kernel};
use super::*;

const TRUTH: Garch = Garch {
    mu: 4e-4,
    phi: 0.1,
    omega: 8e-6,
    alpha: 0.08,
    beta: 0.9,
};

/// The returns of an asset and of the market, both following `TRUTH`, joined by DCC(0.05, 0.9).
fn simulate(days: usize, seed: u64) -> [Vec<f64>; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut dcc = Dcc::new(0.05, 0.9, [1.0, 1.0, 0.5]);
    let mut next = [Moments {
        mean: TRUTH.mu,
        variance: 4e-4,
    }; 2];
    let mut returns = [Vec::new(), Vec::new()];
    for _ in 0..days {
        let (own, market): (f64, f64) =
            (random.sample(StandardNormal), random.sample(StandardNormal));
        let rho = dcc.correlation();
        let shocks = [rho * market + (1.0 - rho * rho).sqrt() * own, market];
        dcc.update(shocks);
        for i in 0..2 {
            let observed = next[i].mean + next[i].variance.sqrt() * shocks[i];
            next[i] = TRUTH.update(next[i], observed);
            returns[i].push(observed);
        }
    }
    returns
}

fn window(returns: &[f64]) -> Window {
    let mut window = Window::default();
    returns
        .iter()
        .for_each(|&observed| window.push(Some(observed), returns.len()));
    window
}

fn fit_against(level: Level, assets: &[Vec<f64>], market: &[f64]) -> Vec<Result<Model, Exclusion>> {
    let market_fit = fit::garch(level, &[window(market)], market.len())
        .remove(0)
        .unwrap();
    let windows: Vec<_> = assets.iter().map(|returns| window(returns)).collect();
    let mut fits = fit::garch(level, &windows, market.len());
    fit::dcc(level, &mut fits, &market_fit.shocks);
    fits.into_iter().map(model_of).collect()
}

fn fit_one(asset: &[f64], market: &[f64]) -> Result<Model, Exclusion> {
    fit_against(Level::new(), &[asset.to_vec()], market).remove(0)
}

fn dcc_problem(asset: &[f64], market: &[f64]) -> DccProblem {
    let fits = fit::garch(Level::new(), &[window(asset), window(market)], asset.len());
    let [asset, market] = [0, 1].map(|i| &fits[i].as_ref().unwrap().shocks[1..]);
    DccProblem::new(
        asset
            .iter()
            .zip(market)
            .map(|(&asset, &market)| [asset, market])
            .collect(),
    )
}

/// How far the kernel's DCC likelihood is below the best that Nelder-Mead finds from 20 starts.
fn dcc_shortfall(problem: &DccProblem) -> f64 {
    let objective = |point: &[f64; 2]| problem.objective(point);
    let starts = [0.2, 0.6, 0.85, 0.95, 0.99]
        .into_iter()
        .flat_map(|p| [0.005, 0.02, 0.06, 0.15].map(|a| [p, a / p]));
    let general =
        starts.filter_map(|start| general::minimise(&objective, &DccProblem::BOUNDS, start));
    let found = kernel::minimise(Level::new(), &[problem])[0].unwrap();
    objective(&found.point)
        - general
            .map(|minimum| minimum.value)
            .fold(f64::INFINITY, f64::min)
}

#[test]
fn known_parameters_are_recovered() {
    // Each tolerance is about three standard errors at this length.
    let [asset, market] = simulate(40_000, 1);
    let Model {
        garch, dcc, status, ..
    } = fit_one(&asset, &market).unwrap();
    let dcc = dcc.unwrap();
    let found = [
        (garch.mu, TRUTH.mu, 3e-4),
        (garch.phi, TRUTH.phi, 0.016),
        (garch.omega, TRUTH.omega, 2e-6),
        (garch.alpha, TRUTH.alpha, 0.009),
        (garch.beta, TRUTH.beta, 0.012),
        (dcc.a, 0.05, 0.008),
        (dcc.b, 0.9, 0.018),
    ];
    for (found, truth, tolerance) in found {
        assert!((found - truth).abs() < tolerance, "{found} is not {truth}");
    }
    assert_eq!(status, Status::Ok);
}

#[test]
fn the_kernel_reaches_the_general_optimisers_maximum() {
    for seed in 0..12 {
        let [asset, market] = simulate(500, seed);
        let sample = Sample::new(&asset).unwrap();
        let objective = |point: &[f64; 5]| sample.objective(point);
        let found = kernel::minimise(Level::new(), &[&sample.problem])[0].unwrap();
        let general = general::minimise(
            &objective,
            &GarchProblem::BOUNDS,
            [0.0, 0.0, 0.05, 0.95, 0.1],
        )
        .unwrap();
        assert!(
            (objective(&found.point) - found.value).abs() < 1e-9,
            "seed {seed}"
        );
        assert!(
            found.value < general.value + 1e-3,
            "seed {seed}: {found:?} against {general:?}"
        );
        assert!(
            dcc_shortfall(&dcc_problem(&asset, &market)) < 1e-3,
            "seed {seed}"
        );
    }
}

#[test]
fn a_fit_has_the_same_bits_in_any_lane_and_on_any_instruction_set() {
    let market = simulate(300, 99)[1].clone();
    let assets: Vec<_> = (0..37)
        .map(|seed| simulate(300 - 3 * seed as usize, seed)[0].clone())
        .collect();
    let together = fit_against(Level::new(), &assets, &market);
    assert_eq!(together, fit_against(Level::baseline(), &assets, &market));
    for (asset, together) in assets.iter().zip(together) {
        assert_eq!(fit_one(asset, &market), together);
    }
}

#[test]
fn the_scale_of_the_returns_does_not_matter() {
    let [asset, market] = simulate(486, 3);
    let percent: Vec<f64> = asset.iter().map(|observed| 100.0 * observed).collect();
    let (plain, scaled) = (
        fit_one(&asset, &market).unwrap().garch,
        fit_one(&percent, &market).unwrap().garch,
    );
    assert!((plain.alpha - scaled.alpha).abs() < 1e-8 && (plain.beta - scaled.beta).abs() < 1e-8);
    assert!((scaled.omega / plain.omega - 1e4).abs() < 1e-2);
}

#[test]
fn constant_stale_and_short_series_stay_out() {
    let [mut asset, market] = simulate(300, 4);
    assert_eq!(fit_one(&[0.0; 300], &market), Err(Exclusion::Constant));
    assert_eq!(fit_one(&[0.01; 300], &market), Err(Exclusion::Constant));
    assert_eq!(
        fit_one(&asset[..149], &market),
        Err(Exclusion::TooFewReturns)
    );
    assert!(fit_one(&asset[..150], &market).is_ok());
    asset[280..].fill(0.0);
    assert_eq!(fit_one(&asset, &market), Err(Exclusion::Constant));
}

#[test]
fn an_asset_that_is_the_market_has_finite_forecasts() {
    let [_, market] = simulate(300, 5);
    let forecast = fit_one(&market, &market).unwrap().forecast();
    assert!(forecast.variance > 0.0 && forecast.mean.is_finite());
    assert_eq!(forecast.correlation, 0.9999);
}

#[test]
fn what_the_kernel_leaves_goes_to_the_general_optimiser_and_then_to_ewma() {
    let sample = Sample::new(&simulate(300, 6)[0]).unwrap();
    let converged = kernel::minimise(Level::new(), &[&sample.problem])[0].unwrap();
    let stuck = Some(kernel::Minimum {
        point: [0.0, 0.0, 0.1, 0.9, 0.1],
        value: 0.0,
        converged: false,
    });
    let (found, status) = fit::finish(&sample.problem, Level::new(), stuck, |point| {
        sample.objective(point)
    });
    assert_eq!(status, Status::Fallback);
    assert!((found.unwrap().value - converged.value).abs() < 1e-3);
    assert_eq!(
        fit::finish(&sample.problem, Level::new(), stuck, |_| f64::NAN).1,
        Status::Ewma
    );
}

#[test]
fn forecasts_revert_at_phi_and_at_the_persistences() {
    let mut dcc = Dcc::new(0.05, 0.9, [1.0, 1.0, 0.5]);
    dcc.update([2.0, 2.0]);
    let next = Moments {
        mean: 0.01,
        variance: 9e-4,
    };
    let model = Model {
        garch: TRUTH,
        log_likelihood: 0.0,
        dcc: Some(dcc),
        status: Status::Ok,
        next,
    };
    // Q = 0.95 S + 0.05 × 4, so rho = 0.675 / 1.15. The long-run variance is 8e-6 / 0.02.
    let third = model.path().nth(2).unwrap();
    let long_run_mean = 4e-4 / 0.9;
    assert!((third.mean - long_run_mean - 0.01 * (0.01 - long_run_mean)).abs() < 1e-15);
    assert!((third.variance - 4e-4 - 0.98 * 0.98 * 5e-4).abs() < 1e-15);
    assert!((third.correlation - 0.5 - 0.95 * 0.95 * (0.675 / 1.15 - 0.5)).abs() < 1e-15);
}

/// A reference window: arch's figures by name, the asset's returns, and the market's.
type Reference = (BTreeMap<String, f64>, Vec<f64>, Vec<f64>);

fn references() -> Vec<Reference> {
    let mut closes = BTreeMap::new();
    let mut returns: BTreeMap<String, BTreeMap<Date, f64>> = BTreeMap::new();
    let mut market: BTreeMap<Date, Vec<f64>> = BTreeMap::new();
    for row in crate::feed::BarFile::open(
        &crate::testing::real("data/sp500.parquet"),
        &Default::default(),
    )
    .unwrap()
    {
        let (date, bar) = row.unwrap();
        let Some(close) = bar.traded_close() else {
            continue;
        };
        if let Some(previous) = closes.insert(bar.symbol.clone(), close) {
            let observed = bar.split.unwrap() * (close + bar.dividend.unwrap()) / previous - 1.0;
            returns
                .entry(bar.symbol.to_string())
                .or_default()
                .insert(date, observed);
            market.entry(date).or_default().push(observed);
        }
    }
    let mut reader = csv::Reader::from_path(crate::testing::real("reference/garch.csv")).unwrap();
    let reference = |row: csv::Result<BTreeMap<String, String>>| {
        let row = row.unwrap();
        let known: Vec<_> = returns[&row["symbol"]]
            .range(..=row["date"].parse::<Date>().unwrap())
            .collect();
        let days = &known[known.len() - row["window"].parse::<usize>().unwrap()..];
        let mean = |date: &Date| market[date].iter().sum::<f64>() / market[date].len() as f64;
        let figures = row
            .iter()
            .filter_map(|(name, text)| Some((name.clone(), text.parse().ok()?)))
            .collect();
        (
            figures,
            days.iter().map(|day| *day.1).collect(),
            days.iter().map(|day| mean(day.0)).collect(),
        )
    };
    let references: Vec<_> = reader.deserialize().map(reference).collect();
    assert_eq!(references.len(), 400);
    references
}

#[test]
#[ignore = "needs real data"]
fn garch_agrees_with_arch_on_real_windows() {
    let (mut as_good, mut better, mut worst) = (0, 0, [0.0_f64; 3]);
    for (arch, returns, market) in references() {
        let gain = fit_one(&returns, &market).unwrap().log_likelihood - arch["loglik"];
        as_good += usize::from(gain >= -0.01);
        better += usize::from(gain > 0.01);

        let sample = Sample::new(&returns).unwrap();
        let [mu, phi, omega, alpha, beta] =
            ["mu", "phi", "omega", "alpha", "beta"].map(|name| arch[name]);
        let (scale, p) = (sample.scale, alpha + beta);
        let point = [
            mu / scale,
            phi,
            omega / (scale * scale),
            p,
            if p > 0.0 { alpha / p } else { 0.0 },
        ];
        let garch = Garch {
            mu,
            phi,
            omega,
            alpha,
            beta,
        };
        let first = garch.first(returns[0], sample.backcast());
        let next = returns[1..]
            .iter()
            .fold(first, |next, &observed| garch.update(next, observed));
        let errors = [
            sample.log_likelihood(sample.objective(&point)) - arch["loglik"],
            next.mean - arch["next_mean"],
            next.variance / arch["next_variance"] - 1.0,
        ];
        worst = std::array::from_fn(|i| worst[i].max(errors[i].abs()));
    }
    println!(
        "as good as arch in {as_good} of 400, better in {better}; worst errors at its parameters {worst:?}"
    );
    assert!(as_good >= 392);
    assert!(worst[0] < 1e-5 && worst[1] < 1e-10 && worst[2] < 1e-7);
}

#[test]
#[ignore = "needs real data"]
fn dcc_reaches_the_general_optimisers_maximum_on_real_windows() {
    let references = references();
    let reached = references
        .par_iter()
        .filter(|(_, asset, market)| dcc_shortfall(&dcc_problem(asset, market)) <= 0.01);
    let reached = reached.count();
    println!("reached in {reached} of 400");
    assert!(reached >= 388);
}
