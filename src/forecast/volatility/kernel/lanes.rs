//! Shares the vector lanes among many searches. When a lane finishes one series it takes the next,
//! so that each pass over the days does useful work in every lane.

use super::search::{Evaluation, Goal, Search};
use super::{Likelihood, Minimum};

/// The searches of one likelihood, which run one after another in one lane.
struct LaneJob<const P: usize> {
    /// The index of the likelihood.
    index: usize,
    search: Search<P>,
    remaining_starts: std::vec::IntoIter<[f64; P]>,
}

impl<const P: usize> LaneJob<P> {
    /// Gives `None` if there is no start.
    fn new(index: usize, starts: Vec<[f64; P]>, goal: Goal) -> Option<Self> {
        let mut remaining_starts = starts.into_iter();
        let search = Search::new(remaining_starts.next()?, goal);
        Some(Self {
            index,
            search,
            remaining_starts,
        })
    }

    /// Takes in the end of a search, and begins the next. Gives whether there was a next.
    fn finish_search(&mut self, found: Minimum<P>, best: &mut Option<Minimum<P>>) -> bool {
        if found.value.is_finite() && best.is_none_or(|best| found.value < best.value) {
            *best = Some(found);
        }
        let Some(start) = self.remaining_starts.next() else {
            return false;
        };
        self.search.restart(start);
        true
    }
}

/// Searches from each start of each likelihood, and gives the best minimum of each.
///
/// `evaluate` works in `N` lanes of the number type `T`, to which `convert` rounds the series.
pub(super) fn search_all<'a, L, T, const P: usize, const C: usize, const N: usize>(
    likelihoods: &'a [L],
    goal: Goal,
    starts: impl Fn(usize) -> Vec<[f64; P]>,
    convert: impl Fn(f64) -> T,
    evaluate: impl Fn(&[[[T; N]; C]], [&'a L; N], &[[f64; P]; N]) -> [Evaluation<P>; N],
) -> Vec<Option<Minimum<P>>>
where
    L: Likelihood<P, C>,
    T: Copy,
{
    let mut minima = vec![None; likelihoods.len()];
    let lengths = likelihoods.iter().map(|each| each.series()[0].len());
    let mut rows = vec![[[convert(0.0); N]; C]; lengths.max().unwrap_or(0)];
    let mut waiting =
        (0..likelihoods.len()).filter_map(|index| LaneJob::new(index, starts(index), goal));
    let mut jobs: [Option<LaneJob<P>>; N] = std::array::from_fn(|_| None);

    loop {
        for (lane, job) in jobs.iter_mut().enumerate() {
            if job.is_none()
                && let Some(next) = waiting.next()
            {
                load_lane(&mut rows, lane, likelihoods[next.index].series(), &convert);
                *job = Some(next);
            }
        }
        let Some(busy) = jobs.iter().flatten().next() else {
            return minima;
        };
        // Idle lanes repeat a busy one's work, which is thrown away.
        let running = jobs.each_ref().map(|job| job.as_ref().unwrap_or(busy));
        let trials = running.map(|job| job.search.trial);
        let mut evaluations = evaluate(&rows, running.map(|job| &likelihoods[job.index]), &trials);
        for (job, evaluation) in jobs.iter_mut().zip(&mut evaluations) {
            advance_lane::<L, P, C>(job, evaluation, &mut minima);
        }
    }
}

/// Copies a series into one lane of the rows.
fn load_lane<T: Copy, const C: usize, const N: usize>(
    rows: &mut [[[T; N]; C]],
    lane: usize,
    series: [&[f64]; C],
    convert: impl Fn(f64) -> T,
) {
    for (column, values) in series.into_iter().enumerate() {
        for (row, &value) in rows.iter_mut().zip(values) {
            row[column][lane] = convert(value);
        }
    }
}

/// Hands a lane's search its evaluation, and frees the lane once its last search has ended.
#[inline(always)]
fn advance_lane<L: Likelihood<P, C>, const P: usize, const C: usize>(
    lane: &mut Option<LaneJob<P>>,
    evaluation: &mut Evaluation<P>,
    minima: &mut [Option<Minimum<P>>],
) {
    let Some(job) = lane else { return };
    let best = &mut minima[job.index];
    L::change_to_search_coordinates(evaluation, &job.search.trial);
    let Some(found) = job.search.advance(evaluation, &L::BOUNDS, best.as_ref()) else {
        return;
    };
    if !job.finish_search(found, best) {
        *lane = None;
    }
}
