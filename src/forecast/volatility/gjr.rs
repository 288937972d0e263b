//! AR(1)-GJR-GARCH(1,1) (Glosten, Jagannathan and Runkle), in which a fall raises the variance by more
//! than a rise does:
//!
//! ```text
//! r[t] = mu + phi r[t−1] + e[t]
//! h[t] = omega + (alpha + gamma if e[t−1] < 0) e[t−1]² + beta h[t−1]
//! ```
//!
//! The shocks e / √h are Gaussian, or Student t with nu degrees of freedom and unit variance. GARCH with
//! Student t shocks is the case gamma = 0. The conventions are those of the Python package `arch`.

use std::f64::consts::TAU;

use fearless_simd::Level;
use serde::{Deserialize, Serialize};

use super::interface::{Estimate, VolatilityModel};
use super::kernel::{GjrLikelihood, Likelihood, Parameters};
use super::sample::ReturnSample;
use super::{EWMA_DECAY, FitColumns, ReturnMoments, fallback, kernel, student};

/// The EWMA as a point in the kernel's coordinates, with the thinnest tails that the bounds allow.
const EWMA_POINT: [f64; 7] = [0.0, 0.0, 1e-8, 0.0, 0.5, 1.0, 1.0 - EWMA_DECAY];

/// The parameters of the model. Gamma is zero unless `ASYMMETRIC`, and nu is unused unless `STUDENT`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Gjr<const ASYMMETRIC: bool, const STUDENT: bool> {
    mu: f64,
    phi: f64,
    omega: f64,
    alpha: f64,
    gamma: f64,
    beta: f64,
    nu: f64,
}

impl<const ASYMMETRIC: bool, const STUDENT: bool> VolatilityModel for Gjr<ASYMMETRIC, STUDENT> {
    fn fit_all(level: Level, samples: &[&ReturnSample]) -> Vec<Estimate<Self>> {
        let likelihoods: Vec<GjrLikelihood<ASYMMETRIC, STUDENT>> = samples
            .iter()
            .map(|&sample| GjrLikelihood { sample })
            .collect();
        let minima = kernel::minimise(level, &likelihoods);
        let ewma_point = GjrLikelihood::<ASYMMETRIC, STUDENT>::BOUNDS.clamp(&EWMA_POINT);

        let mut estimates = Vec::with_capacity(samples.len());
        for (likelihood, minimum) in likelihoods.iter().zip(minima) {
            let sample = likelihood.sample;
            let objective = |point: &[f64; 7]| Self::objective(sample, point);
            let (minimum, status) = fallback::finish(likelihood, level, minimum, objective);
            let point = minimum.map_or(ewma_point, |found| found.point);
            let value = minimum.map_or_else(|| objective(&point), |found| found.value);
            estimates.push(Estimate {
                parameters: Self::from_point(&point, sample.scale),
                log_likelihood: Self::log_likelihood(sample, value),
                status,
            });
        }
        estimates
    }

    fn update(&self, forecast: ReturnMoments, observed: f64) -> ReturnMoments {
        let residual = observed - forecast.mean;
        let reaction = self.alpha + if residual < 0.0 { self.gamma } else { 0.0 };
        ReturnMoments {
            mean: self.mu + self.phi * observed,
            variance: self.omega + reaction * residual * residual + self.beta * forecast.variance,
        }
    }

    /// Half of the residuals are negative, so the variance reverts at the rate alpha + gamma / 2 + beta.
    fn ahead(&self, forecast: ReturnMoments) -> ReturnMoments {
        let persistence = self.alpha + 0.5 * self.gamma + self.beta;
        ReturnMoments {
            mean: self.mu + self.phi * forecast.mean,
            variance: self.omega + persistence * forecast.variance,
        }
    }

    fn fit_columns(&self) -> FitColumns {
        FitColumns {
            mu: self.mu,
            phi: self.phi,
            omega: self.omega,
            alpha: self.alpha,
            beta: self.beta,
            gamma: ASYMMETRIC.then_some(self.gamma),
            nu: STUDENT.then_some(self.nu),
        }
    }
}

impl<const ASYMMETRIC: bool, const STUDENT: bool> Gjr<ASYMMETRIC, STUDENT> {
    /// The model at a point in the kernel's coordinates, for returns that were divided by `scale`.
    fn from_point(point: &[f64; 7], scale: f64) -> Self {
        let point = Parameters::at_gjr_point(point);
        Self {
            mu: point.mu * scale,
            phi: point.phi,
            omega: point.omega * scale * scale,
            alpha: point.rise,
            gamma: point.fall - point.rise,
            beta: point.beta(),
            nu: point.nu,
        }
    }

    /// What the kernel minimises, computed the plain way.
    pub(super) fn objective(sample: &ReturnSample, point: &[f64; 7]) -> f64 {
        let model = Self::from_point(point, 1.0);
        let returns = &sample.scaled_returns;
        let log_constant = student::log_constant(model.nu);
        let mut forecast = model.first_forecast(returns[0], sample.scaled_backcast);
        let mut sum = 0.0;
        for &observed in &returns[1..] {
            let residual = observed - forecast.mean;
            let square = residual * residual / forecast.variance;
            sum += 0.5 * libm::log(forecast.variance);
            sum += if STUDENT {
                0.5 * (model.nu + 1.0) * libm::log1p(square / (model.nu - 2.0)) - log_constant
            } else {
                0.5 * square
            };
            forecast = model.update(forecast, observed);
        }
        sum
    }

    /// The log-likelihood of the unscaled returns. The objective of a Student t has its own constant.
    pub(super) fn log_likelihood(sample: &ReturnSample, objective: f64) -> f64 {
        let mut log_likelihood = sample.gaussian_log_likelihood(objective);
        if STUDENT {
            log_likelihood += 0.5 * libm::log(TAU) * (sample.scaled_returns.len() - 1) as f64;
        }
        log_likelihood
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;
    use rand_distr::StudentT;

    use super::*;
    use crate::forecast::volatility::nelder_mead;

    const TRUTH: Gjr<true, true> = Gjr {
        mu: 3e-4,
        phi: 0.05,
        omega: 6e-6,
        alpha: 0.03,
        gamma: 0.1,
        beta: 0.9,
        nu: 6.0,
    };

    fn simulate(days: usize, seed: u64) -> ReturnSample {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let student = StudentT::new(TRUTH.nu).unwrap();
        let mut forecast = TRUTH.first_forecast(0.0, 3e-4);
        let mut returns = Vec::new();
        for _ in 0..days {
            let scale = (forecast.variance * (TRUTH.nu - 2.0) / TRUTH.nu).sqrt();
            let observed = forecast.mean + scale * random.sample(student);
            forecast = TRUTH.update(forecast, observed);
            returns.push(observed);
        }
        ReturnSample::new(&returns).unwrap()
    }

    #[test]
    fn known_parameters_are_recovered() {
        let sample = simulate(20_000, 1);
        let found = Gjr::<true, true>::fit_all(Level::new(), &[&sample])[0].parameters;
        assert!((found.alpha - TRUTH.alpha).abs() < 0.015, "{found:?}");
        assert!((found.gamma - TRUTH.gamma).abs() < 0.02, "{found:?}");
        assert!((found.beta - TRUTH.beta).abs() < 0.015, "{found:?}");
        assert!((found.nu - TRUTH.nu).abs() < 0.6, "{found:?}");
    }

    fn assert_reaches_nelder_mead<const ASYMMETRIC: bool, const STUDENT: bool>() {
        let sample = &simulate(500, 2);
        let likelihood = GjrLikelihood::<ASYMMETRIC, STUDENT> { sample };
        let objective = |point: &[f64; 7]| Gjr::<ASYMMETRIC, STUDENT>::objective(sample, point);
        let bounds = GjrLikelihood::<ASYMMETRIC, STUDENT>::BOUNDS;
        let start = likelihood.starts(Level::new())[0];
        let slow = nelder_mead::minimise(&objective, &bounds, start).unwrap();
        let fast = kernel::minimise(Level::new(), &[likelihood])[0].unwrap();
        assert!(fast.converged);
        assert!((fast.value - objective(&fast.point)).abs() < 1e-8);
        assert!(fast.value < slow.value + 1e-3);
    }

    #[test]
    fn the_kernel_reaches_the_maximum_of_nelder_mead() {
        assert_reaches_nelder_mead::<true, true>();
        assert_reaches_nelder_mead::<true, false>();
        assert_reaches_nelder_mead::<false, true>();
    }

    #[test]
    fn a_fit_depends_on_neither_its_neighbours_nor_the_instruction_set() {
        let samples: Vec<ReturnSample> = (0..10)
            .map(|seed| simulate(200 + 9 * seed, seed as u64))
            .collect();
        let samples: Vec<&ReturnSample> = samples.iter().collect();
        let together = Gjr::<true, true>::fit_all(Level::new(), &samples);
        for (sample, estimate) in samples.iter().zip(together) {
            let alone = Gjr::<true, true>::fit_all(Level::baseline(), &[sample]);
            assert_eq!(alone[0].parameters, estimate.parameters);
        }
    }
}
