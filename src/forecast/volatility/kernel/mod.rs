//! Maximum likelihood for many series at once, one to a vector lane.
//!
//! Lanes never mix, and only correctly rounded operations are used. A fit's bits therefore depend
//! on its own series alone: not on its neighbours, the number of threads or the instruction set.

pub(in crate::forecast) mod dcc;
pub(in crate::forecast) mod garch;
mod precision;
mod search;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use precision::{Double, Single};
pub(in crate::forecast) use search::{Bounds, Minimum};
use search::{Evaluation, Search};

/// One AVX2 register. With two to a value, a pass spends its time on spills.
const LANES: usize = 4;

/// A search has converged when a step promises less than this, in log-likelihood.
const TOLERANCE: f64 = 2e-6;

/// One value for each lane.
type Lanes = [f64; LANES];

/// A likelihood with `P` parameters, over a series with `C` values a day.
pub(in crate::forecast) trait Likelihood<const P: usize, const C: usize>:
    Sized
{
    const BOUNDS: Bounds<P>;

    fn series(&self) -> &[[f64; C]];

    fn starts(&self, level: Level) -> Vec<[f64; P]>;

    /// For each problem a point near its best minimum, if that can be found more cheaply than the
    /// minimum itself. It then stands in for the starts.
    fn scout(_: Level, problems: &[&Self]) -> Vec<Option<Minimum<P>>> {
        vec![None; problems.len()]
    }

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

/// The least negative log-likelihood of each problem.
pub(in crate::forecast) fn minimise<L: Likelihood<P, C>, const P: usize, const C: usize>(
    level: Level,
    problems: &[&L],
) -> Vec<Option<Minimum<P>>> {
    let scouted = L::scout(level, problems);
    let starts = |index: usize| {
        scouted[index].map_or_else(|| problems[index].starts(level), |near| vec![near.point])
    };
    let pass = |rows: &[_], lanes, points: &_| dispatch!(level, simd => L::pass(simd, rows, lanes, points));
    search_all(problems, starts, TOLERANCE, |value| value, pass)
}

/// Searches from each start of each problem, in `N` lanes of `T`, and gives each problem's best.
fn search_all<'a, L: Likelihood<P, C>, T: Copy, const P: usize, const C: usize, const N: usize>(
    problems: &[&'a L],
    starts: impl Fn(usize) -> Vec<[f64; P]>,
    tolerance: f64,
    convert: impl Fn(f64) -> T,
    pass: impl Fn(&[[[T; N]; C]], [&'a L; N], &[[f64; P]; N]) -> [Evaluation<P>; N],
) -> Vec<Option<Minimum<P>>> {
    let mut minima: Vec<Option<Minimum<P>>> = vec![None; problems.len()];
    let longest = problems
        .iter()
        .map(|problem| problem.series().len())
        .max()
        .unwrap_or(0);
    let mut rows = vec![[[convert(0.0); N]; C]; longest];
    let mut waiting = 0..problems.len();
    let mut jobs: [Option<Job<P>>; N] = std::array::from_fn(|_| None);
    loop {
        for (lane, job) in jobs.iter_mut().enumerate().filter(|(_, job)| job.is_none()) {
            *job = waiting.find_map(|problem| {
                for (row, values) in rows.iter_mut().zip(problems[problem].series()) {
                    row.iter_mut()
                        .zip(values)
                        .for_each(|(column, &value)| column[lane] = convert(value));
                }
                let mut starts = starts(problem).into_iter();
                Some(Job {
                    problem,
                    search: Search::new(starts.next()?, tolerance),
                    starts,
                })
            });
        }
        // Idle lanes repeat a busy one's work, which is thrown away.
        let Some(busy) = jobs.iter().flatten().next() else {
            return minima;
        };
        let running: [&Job<P>; N] = std::array::from_fn(|lane| jobs[lane].as_ref().unwrap_or(busy));
        let evaluations = pass(
            &rows,
            running.map(|job| problems[job.problem]),
            &running.map(|job| job.search.trial),
        );

        for (slot, evaluation) in jobs.iter_mut().zip(evaluations) {
            let Some(job) = slot else { continue };
            let best = &mut minima[job.problem];
            let evaluation = evaluation.into_persistence_and_share(&job.search.trial);
            let Some(found) = job.search.advance(evaluation, &L::BOUNDS, best.as_ref()) else {
                continue;
            };
            if found.value.is_finite() && best.is_none_or(|best| found.value < best.value) {
                *best = Some(found);
            }
            match job.starts.next() {
                Some(start) => job.search = Search::new(start, tolerance),
                None => *slot = None,
            }
        }
    }
}
