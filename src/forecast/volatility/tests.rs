//! The fits against known parameters, against Nelder-Mead and against the Python package `arch`.

use std::collections::BTreeMap;

use fearless_simd::Level;
use jiff::civil::Date;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::interface::{Estimate, FitStatus};
use super::kernel::{DccLikelihood, GarchLikelihood, Likelihood, Minimum};
use super::registry::AnyVolatilityModel;
use super::sample::{Exclusion, ReturnSample};
use super::*;
use crate::feed::BarFile;
use crate::forecast::Window;
use crate::testing::real;

const TRUTH: Garch = Garch {
    mu: 4e-4,
    phi: 0.1,
    omega: 8e-6,
    alpha: 0.08,
    beta: 0.9,
};

/// The returns of an asset and of the market, on the same days.
#[derive(Default)]
struct ReturnPair {
    asset: Vec<f64>,
    market: Vec<f64>,
}

/// Both series follow `TRUTH`, and DCC(0.05, 0.9) joins them.
fn simulate(days: usize, seed: u64) -> ReturnPair {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut dcc = Dcc::new(0.05, 0.9, [1.0, 1.0, 0.5]);
    let mut asset_forecast = ReturnMoments {
        mean: TRUTH.mu,
        variance: 4e-4,
    };
    let mut market_forecast = asset_forecast;
    let mut returns = ReturnPair::default();
    for _ in 0..days {
        let specific_shock: f64 = random.sample(StandardNormal);
        let market_shock: f64 = random.sample(StandardNormal);
        let rho = dcc.correlation();
        let asset_shock = rho * market_shock + (1.0 - rho * rho).sqrt() * specific_shock;
        dcc.update([asset_shock, market_shock]);
        returns
            .asset
            .push(realise(&mut asset_forecast, asset_shock));
        returns
            .market
            .push(realise(&mut market_forecast, market_shock));
    }
    returns
}

/// Gives the return that a shock causes, and moves the forecast on by a day.
fn realise(forecast: &mut ReturnMoments, shock: f64) -> f64 {
    let observed = forecast.mean + forecast.variance.sqrt() * shock;
    *forecast = TRUTH.update(*forecast, observed);
    observed
}

fn garch_with_dcc(window_length: usize) -> Specification {
    Specification {
        least_returns: window_length.div_ceil(2),
        kind: VolatilityKind::Garch,
        window_length,
        with_dcc: true,
    }
}

fn shocks_of(level: Level, returns: &[f64]) -> Vec<f64> {
    let specification = garch_with_dcc(returns.len());
    let mut fits = fit::fit_volatilities(level, specification, &[Window::of(returns)]);
    fits.remove(0).unwrap().shocks
}

fn fit_against(
    level: Level,
    assets: &[Vec<f64>],
    market: &[f64],
) -> Vec<Result<SeriesModel, Exclusion>> {
    let windows: Vec<Window> = assets.iter().map(|returns| Window::of(returns)).collect();
    let market_shocks = shocks_of(level, market);
    fit::fit_assets(
        level,
        garch_with_dcc(market.len()),
        &windows,
        &market_shocks,
    )
}

fn fit_one(asset: &[f64], market: &[f64]) -> Result<SeriesModel, Exclusion> {
    fit_against(Level::new(), &[asset.to_vec()], market).remove(0)
}

fn kernel_minimum(sample: &ReturnSample) -> Minimum<5> {
    kernel::minimise(Level::new(), &[GarchLikelihood { sample }])[0].unwrap()
}

/// How far the kernel's DCC likelihood is below the best that Nelder-Mead finds from 20 starts.
fn dcc_shortfall(returns: &ReturnPair) -> f64 {
    let level = Level::new();
    let likelihood = DccLikelihood::new(
        shocks_of(level, &returns.asset),
        &shocks_of(level, &returns.market),
    );
    let objective = |point: &[f64; 2]| dcc::objective(&likelihood, point);
    let mut least = f64::INFINITY;
    for persistence in [0.2, 0.6, 0.85, 0.95, 0.99] {
        for a in [0.005, 0.02, 0.06, 0.15] {
            let start = [persistence, a / persistence];
            if let Some(found) = nelder_mead::minimise(&objective, &DccLikelihood::BOUNDS, start) {
                least = least.min(found.value);
            }
        }
    }
    let found = kernel::minimise(level, std::slice::from_ref(&likelihood))[0].unwrap();
    objective(&found.point) - least
}

#[track_caller]
fn assert_within(found: f64, truth: f64, tolerance: f64) {
    assert!((found - truth).abs() < tolerance, "{found} is not {truth}");
}

#[test]
fn known_parameters_are_recovered() {
    let returns = simulate(40_000, 1);
    let model = fit_one(&returns.asset, &returns.market).unwrap();
    let garch = model.fit_columns();
    let dcc = model.dcc.unwrap();
    // Each tolerance is about three standard errors at this length.
    assert_within(garch.mu, TRUTH.mu, 3e-4);
    assert_within(garch.phi, TRUTH.phi, 0.016);
    assert_within(garch.omega, TRUTH.omega, 2e-6);
    assert_within(garch.alpha, TRUTH.alpha, 0.009);
    assert_within(garch.beta, TRUTH.beta, 0.012);
    assert_within(dcc.a, 0.05, 0.008);
    assert_within(dcc.b, 0.9, 0.018);
    assert_eq!(model.status, FitStatus::Ok);
}

#[test]
fn the_garch_kernel_agrees_with_the_plain_objective() {
    for seed in 0..12 {
        let sample = ReturnSample::new(&simulate(500, seed).asset).unwrap();
        let found = kernel_minimum(&sample);
        let plain = garch::objective(&sample, &found.point);
        assert!((plain - found.value).abs() < 1e-9, "seed {seed}");
    }
}

#[test]
fn the_garch_kernel_reaches_the_maximum_of_nelder_mead() {
    for seed in 0..12 {
        let sample = ReturnSample::new(&simulate(500, seed).asset).unwrap();
        let found = kernel_minimum(&sample);
        let oracle = nelder_mead::minimise(
            &|point| garch::objective(&sample, point),
            &GarchLikelihood::BOUNDS,
            [0.0, 0.0, 0.05, 0.95, 0.1],
        )
        .unwrap();
        assert!(
            found.value < oracle.value + 1e-3,
            "seed {seed}: {found:?} against {oracle:?}"
        );
    }
}

#[test]
fn the_dcc_kernel_reaches_the_maximum_of_nelder_mead() {
    for seed in 0..12 {
        assert!(dcc_shortfall(&simulate(500, seed)) < 1e-3, "seed {seed}");
    }
}

/// More series than there are lanes, each of a different length.
fn ragged_assets() -> Vec<Vec<f64>> {
    (0..37)
        .map(|seed| simulate(300 - 3 * seed as usize, seed).asset)
        .collect()
}

#[test]
fn a_fit_has_the_same_bits_on_any_instruction_set() {
    let market = simulate(300, 99).market;
    let assets = ragged_assets();
    assert_eq!(
        fit_against(Level::new(), &assets, &market),
        fit_against(Level::baseline(), &assets, &market)
    );
}

#[test]
fn a_fit_has_the_same_bits_in_any_lane() {
    let market = simulate(300, 99).market;
    let assets = ragged_assets();
    let fits = fit_against(Level::new(), &assets, &market);
    for (asset, among_others) in assets.iter().zip(fits) {
        assert_eq!(fit_one(asset, &market), among_others);
    }
}

#[test]
fn the_scale_of_the_returns_does_not_matter() {
    let ReturnPair { asset, market } = simulate(486, 3);
    let in_percent: Vec<f64> = asset.iter().map(|observed| 100.0 * observed).collect();
    let plain = fit_one(&asset, &market).unwrap().fit_columns();
    let scaled = fit_one(&in_percent, &market).unwrap().fit_columns();
    assert_within(scaled.alpha, plain.alpha, 1e-8);
    assert_within(scaled.beta, plain.beta, 1e-8);
    assert_within(scaled.omega / plain.omega, 1e4, 1e-2);
}

#[test]
fn a_constant_series_stays_out() {
    let market = simulate(300, 4).market;
    assert_eq!(fit_one(&[0.0; 300], &market), Err(Exclusion::Constant));
    assert_eq!(fit_one(&[0.01; 300], &market), Err(Exclusion::Constant));
}

#[test]
fn a_series_needs_half_of_the_window() {
    let ReturnPair { asset, market } = simulate(300, 4);
    assert_eq!(
        fit_one(&asset[..149], &market),
        Err(Exclusion::TooFewReturns)
    );
    assert!(fit_one(&asset[..150], &market).is_ok());
}

#[test]
fn a_stale_series_stays_out() {
    let ReturnPair { mut asset, market } = simulate(300, 4);
    asset[280..].fill(0.0);
    assert_eq!(fit_one(&asset, &market), Err(Exclusion::Constant));
}

#[test]
fn an_asset_that_is_the_market_has_finite_forecasts() {
    let market = simulate(300, 5).market;
    let forecast = fit_one(&market, &market).unwrap().forecast();
    assert!(forecast.variance > 0.0);
    assert!(forecast.mean.is_finite());
    assert_eq!(forecast.correlation, 0.9999);
}

const UNCONVERGED: Option<Minimum<5>> = Some(Minimum {
    point: [0.0, 0.0, 0.1, 0.9, 0.1],
    value: 0.0,
    converged: false,
});

#[test]
fn nelder_mead_finishes_what_the_kernel_leaves() {
    let sample = ReturnSample::new(&simulate(300, 6).asset).unwrap();
    let likelihood = GarchLikelihood { sample: &sample };
    let (found, status) = fallback::finish(&likelihood, Level::new(), UNCONVERGED, |point| {
        garch::objective(&sample, point)
    });
    assert_eq!(status, FitStatus::Fallback);
    assert_within(found.unwrap().value, kernel_minimum(&sample).value, 1e-3);
}

#[test]
fn the_ewma_stands_in_when_nelder_mead_fails_too() {
    let sample = ReturnSample::new(&simulate(300, 6).asset).unwrap();
    let likelihood = GarchLikelihood { sample: &sample };
    let (_, status) = fallback::finish(&likelihood, Level::new(), UNCONVERGED, |_| f64::NAN);
    assert_eq!(status, FitStatus::Ewma);
}

#[test]
fn forecasts_revert_at_phi_and_at_the_persistences() {
    let estimate = Estimate {
        parameters: AnyVolatilityModel::Garch(TRUTH),
        log_likelihood: 0.0,
        status: FitStatus::Ok,
    };
    let mut model = SeriesModel::new(estimate, 0.0, 0.0);
    model.next = ReturnMoments {
        mean: 0.01,
        variance: 9e-4,
    };
    let mut dcc = Dcc::new(0.05, 0.9, [1.0, 1.0, 0.5]);
    dcc.update([2.0, 2.0]);
    model.dcc = Some(dcc);

    // Q = 0.95 S + 0.05 × 4, so rho = 0.675 / 1.15. The long-run variance is 8e-6 / 0.02.
    let third = model.path().nth(2).unwrap();
    let long_run_mean = 4e-4 / 0.9;
    assert_within(
        third.mean - long_run_mean,
        0.01 * (0.01 - long_run_mean),
        1e-15,
    );
    assert_within(third.variance - 4e-4, 0.98 * 0.98 * 5e-4, 1e-15);
    assert_within(
        third.correlation - 0.5,
        0.95 * 0.95 * (0.675 / 1.15 - 0.5),
        1e-15,
    );
}

/// The daily returns of the S&P 500 stocks.
#[derive(Default)]
struct RealReturns {
    by_symbol: BTreeMap<String, BTreeMap<Date, f64>>,
    by_date: BTreeMap<Date, Vec<f64>>,
}

impl RealReturns {
    fn read() -> Self {
        let mut returns = Self::default();
        let mut closes = BTreeMap::new();
        let mut file = BarFile::open(&real("data/sp500.parquet"), &Default::default()).unwrap();
        let by_date = file.read_all().unwrap().into_iter();
        for (date, bar) in
            by_date.flat_map(|(date, bars)| bars.into_iter().map(move |bar| (date, bar)))
        {
            let Some(close) = bar.traded_close() else {
                continue;
            };
            let Some(previous) = closes.insert(bar.symbol.clone(), close) else {
                continue;
            };
            let observed = bar.split.unwrap() * (close + bar.dividend.unwrap()) / previous - 1.0;
            let series = returns.by_symbol.entry(bar.symbol.to_string()).or_default();
            series.insert(date, observed);
            returns.by_date.entry(date).or_default().push(observed);
        }
        returns
    }

    /// A symbol's last `length` returns up to `end`, with the equal-weight market's.
    fn window(&self, symbol: &str, end: Date, length: usize) -> ReturnPair {
        let days: Vec<_> = self.by_symbol[symbol].range(..=end).collect();
        let mut window = ReturnPair::default();
        for &(date, &observed) in &days[days.len() - length..] {
            let all = &self.by_date[date];
            window.asset.push(observed);
            window
                .market
                .push(all.iter().sum::<f64>() / all.len() as f64);
        }
        window
    }
}

/// A window of real returns, with the figures of arch's fit to it by name.
struct ArchReference {
    figures: BTreeMap<String, f64>,
    returns: ReturnPair,
}

fn arch_references() -> Vec<ArchReference> {
    let real_returns = RealReturns::read();
    let mut reader = csv::Reader::from_path(real("reference/garch.csv")).unwrap();
    let mut references = Vec::new();
    for row in reader.deserialize() {
        let row: BTreeMap<String, String> = row.unwrap();
        let end = row["date"].parse().unwrap();
        let length = row["window"].parse().unwrap();
        references.push(ArchReference {
            returns: real_returns.window(&row["symbol"], end, length),
            figures: row
                .iter()
                .filter_map(|(name, text)| Some((name.clone(), text.parse().ok()?)))
                .collect(),
        });
    }
    assert_eq!(references.len(), 400);
    references
}

impl ArchReference {
    fn garch(&self) -> Garch {
        Garch {
            mu: self.figures["mu"],
            phi: self.figures["phi"],
            omega: self.figures["omega"],
            alpha: self.figures["alpha"],
            beta: self.figures["beta"],
        }
    }
}

#[test]
#[ignore = "needs real data"]
fn garch_fits_real_windows_as_well_as_arch() {
    let mut gains = Vec::new();
    for ArchReference { figures, returns } in arch_references() {
        let model = fit_one(&returns.asset, &returns.market).unwrap();
        gains.push(model.log_likelihood - figures["loglik"]);
    }
    let as_good = gains.iter().filter(|&&gain| gain >= -0.01).count();
    let better = gains.iter().filter(|&&gain| gain > 0.01).count();
    println!("as good as arch in {as_good} of 400, better in {better}");
    assert!(as_good >= 392);
}

#[test]
#[ignore = "needs real data"]
fn the_garch_likelihood_is_that_of_arch_at_its_parameters() {
    for reference in arch_references() {
        let sample = ReturnSample::new(&reference.returns.asset).unwrap();
        let garch = reference.garch();
        let persistence = garch.alpha + garch.beta;
        let share = if persistence > 0.0 {
            garch.alpha / persistence
        } else {
            0.0
        };
        let mu = garch.mu / sample.scale;
        let omega = garch.omega / (sample.scale * sample.scale);
        let objective = garch::objective(&sample, &[mu, garch.phi, omega, persistence, share]);
        let log_likelihood = sample.gaussian_log_likelihood(objective);
        assert_within(log_likelihood, reference.figures["loglik"], 1e-5);
    }
}

#[test]
#[ignore = "needs real data"]
fn the_garch_forecast_is_that_of_arch_at_its_parameters() {
    for reference in arch_references() {
        let returns = &reference.returns.asset;
        let backcast = ReturnSample::new(returns).unwrap().backcast();
        let next = reference.garch().forecast_after(returns, backcast);
        assert_within(next.mean, reference.figures["next_mean"], 1e-10);
        assert_within(
            next.variance / reference.figures["next_variance"],
            1.0,
            1e-7,
        );
    }
}

#[test]
#[ignore = "needs real data"]
fn the_dcc_kernel_reaches_the_maximum_of_nelder_mead_on_real_windows() {
    let reached = arch_references()
        .par_iter()
        .filter(|reference| dcc_shortfall(&reference.returns) <= 0.01)
        .count();
    println!("reached in {reached} of 400");
    assert!(reached >= 388);
}
