//! Maximum likelihood for many series at once, one to a vector lane.
//!
//! Lanes never mix, and only correctly rounded operations are used. A fit's bits therefore depend
//! on its own series alone: not on its neighbours, the number of threads or the instruction set.

pub(super) mod dcc;
pub(super) mod garch;
mod search;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};

pub(super) use search::{Bounds, Minimum};
use search::{Evaluation, Search};

const LANES: usize = 8;

/// Factors multiplied together between renormalisations. Sixteen variances of a unit-variance
/// series can neither overflow nor underflow.
const BLOCK: usize = 16;

/// One value for each lane.
type Lanes = [f64; LANES];

/// A likelihood with `P` parameters, over a series with `C` values a day.
pub(super) trait Likelihood<const P: usize, const C: usize>: Sized {
    const BOUNDS: Bounds<P>;

    fn series(&self) -> &[[f64; C]];

    fn starts(&self, level: Level) -> Vec<[f64; P]>;

    /// Evaluates each lane's problem at its point. `rows` holds the series side by side; a
    /// lane's rows beyond its own length are stale, and must not count.
    fn pass<S: Simd>(
        simd: S,
        rows: &[[Lanes; C]],
        problems: [&Self; LANES],
        points: &[[f64; P]; LANES],
    ) -> [Evaluation<P>; LANES];
}

/// A problem being solved in one lane.
struct Job<const P: usize> {
    problem: usize,
    search: Search<P>,
    starts: std::vec::IntoIter<[f64; P]>,
}

/// The least negative log-likelihood of each problem over its starts.
pub(super) fn minimise<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    problems: &[&L],
) -> Vec<Option<Minimum<P>>> {
    let mut minima: Vec<Option<Minimum<P>>> = vec![None; problems.len()];
    let longest = problems.iter().map(|problem| problem.series().len()).max().unwrap_or(0);
    let mut rows = vec![[[0.0; LANES]; C]; longest];
    let mut waiting = 0..problems.len();
    let mut jobs: [Option<Job<P>>; LANES] = std::array::from_fn(|_| None);
    loop {
        for (lane, job) in jobs.iter_mut().enumerate().filter(|(_, job)| job.is_none()) {
            *job = waiting.find_map(|problem| {
                load(&mut rows, lane, problems[problem].series());
                let mut starts = problems[problem].starts(level).into_iter();
                Some(Job { problem, search: Search::new(starts.next()?), starts })
            });
        }
        // Idle lanes repeat a busy one's work, which is thrown away.
        let Some(busy) = jobs.iter().flatten().next() else { return minima };
        let running: [&Job<P>; LANES] = std::array::from_fn(|lane| jobs[lane].as_ref().unwrap_or(busy));
        let points = running.map(|job| job.search.trial);
        let lanes = running.map(|job| problems[job.problem]);
        let evaluations = dispatch!(level, simd => L::pass(simd, &rows, lanes, &points));

        for (slot, evaluation) in jobs.iter_mut().zip(evaluations) {
            let Some(job) = slot else { continue };
            let best = &mut minima[job.problem];
            let evaluation = evaluation.into_persistence_and_share(&job.search.trial);
            let Some(found) = job.search.advance(evaluation, &L::BOUNDS, best.as_ref()) else { continue };
            if found.value.is_finite() && best.is_none_or(|best| found.value < best.value) {
                *best = Some(found);
            }
            match job.starts.next() {
                Some(start) => job.search = Search::new(start),
                None => *slot = None,
            }
        }
    }
}

fn load<const C: usize>(rows: &mut [[Lanes; C]], lane: usize, series: &[[f64; C]]) {
    for (row, values) in rows.iter_mut().zip(series) {
        for (column, &value) in row.iter_mut().zip(values) {
            column[lane] = value;
        }
    }
}

#[inline(always)]
fn gather<S: Simd>(simd: S, value: impl FnMut(usize) -> f64) -> f64x8<S> {
    f64x8::load_array(simd, std::array::from_fn(value))
}

/// A sum of logarithms, kept as a product so that it takes one logarithm in all.
struct LogSum<S: Simd> {
    product: f64x8<S>,
    /// The biased binary exponents moved out of `product`, and the bias that they carry.
    exponents: fearless_simd::u64x8<S>,
    bias: u64,
}

impl<S: Simd> LogSum<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self { product: f64x8::splat(simd, 1.0), exponents: fearless_simd::u64x8::splat(simd, 0), bias: 0 }
    }

    /// Brings the product back into [1, 2), exactly. Call it after every [`BLOCK`] factors.
    #[inline(always)]
    fn renormalise(&mut self) {
        let bits = self.product.to_bits();
        self.exponents += bits >> 52;
        self.bias += 1023;
        self.product = f64x8::from_bits((bits & ((1 << 52) - 1)) | (1023 << 52));
    }

    #[inline(always)]
    fn total(&self, lane: usize) -> f64 {
        let exponent = self.exponents[lane] as i64 - self.bias as i64;
        libm::log(self.product[lane]) + exponent as f64 * std::f64::consts::LN_2
    }
}
