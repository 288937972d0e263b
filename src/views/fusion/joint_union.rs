//! The covariance union of all rows together, found from its dual.
//!
//! Source k asks that C ⪰ B B', for the block B = [√A, a − x]. Its multiplier is a positive semidefinite
//! matrix, which is written R R' so that it needs no constraint. The dual is then to maximise
//!
//! ```text
//! ln det C − Σ ‖R‖²        where C = Σ V V' and V = B R
//! ```
//!
//! with x chosen to make C least. The gradient by R is 2 (B' C⁻¹ V − R), so an ascent with Nesterov's
//! momentum takes only matrix products and one inverse a step. At the end, C is scaled so that it covers
//! every source exactly.

use fearless_simd::Level;
use nalgebra::{DMatrix, DVector};

use crate::algebra::dense;
use crate::algebra::series::mean_of;
use crate::algebra::{Triangle, add_multiple, dispatch, dot};
use crate::views::estimate::{ViewEstimate, covered_rows, views_by_row};

const MAX_STEPS: usize = 2000;
/// The search ends once scaling C by at most this covers every source. The dual's value is a lower
/// bound, so that leaves about as much of C to gain.
const MOST_SCALE: f64 = 1.001;
/// The scale is dear to compute, so that waits until the gradient's root mean square is below this.
const FIRST_TOLERANCE: f64 = 5e-4;
/// A problem of few rows is cheap, and is taken to this tolerance for each of them.
const TOLERANCE_PER_ROW: f64 = 1e-5;
/// The dual's curvature is at most about 2, so under momentum a step can go little more than half of the way
/// from R to B' C⁻¹ V.
const STEP_LENGTH: f64 = 0.6;
const MOST_MOMENTUM: f64 = 0.8;
/// The weight of the last x in the next. Without it, x would swing where the means hardly differ.
const MEAN_INERTIA: f64 = 1.0;

/// The union, or `None` if a covariance is too near to singular.
///
/// On a row that it lacks, a source is taken to be certain of the mean of the others.
pub(super) fn unite(estimates: &[ViewEstimate]) -> Option<ViewEstimate> {
    let rows = covered_rows(estimates);
    let by_row = views_by_row(estimates, &rows);
    let centre = DVector::from_fn(rows.len(), |row, _| {
        mean_of(by_row[row].iter().map(|view| view.mean))
    });
    let blocks: Vec<DMatrix<f64>> = estimates
        .iter()
        .map(|estimate| block_of(estimate, &rows, &centre))
        .collect();

    // In whitened coordinates the blocks' squares average to the identity, so one tolerance suits any units.
    let pooled = sum_of_squares(&blocks, rows.len()) / blocks.len() as f64;
    let pooled_factor = dense::cholesky(&pooled);
    let sources = blocks
        .into_iter()
        .map(|block| Source::new(whiten(block, &pooled_factor), estimates.len()))
        .collect();
    let whitened = search(sources, rows.len())?;

    let pooled_root = dense::square_root(&pooled);
    let root = dense::times(&pooled_root, &dense::square_root(&whitened.covariance));
    let means = dense::times_vector(&pooled_root, &whitened.mean) + centre;
    let covariance = dense::times_own_transpose(&root);
    Some(ViewEstimate::full(rows, means, covariance))
}

/// A source's block [√A, a − `centre`], which has one more column than it has rows.
fn block_of(estimate: &ViewEstimate, rows: &[usize], centre: &DVector<f64>) -> DMatrix<f64> {
    let root = dense::square_root(&estimate.on_rows(rows).covariance_matrix());
    let last_column = rows.len();
    let mut block = root.insert_column(last_column, 0.0);
    for (index, marginal) in estimate.marginals(rows).into_iter().enumerate() {
        if let Some(marginal) = marginal {
            block[(index, last_column)] = marginal.mean - centre[index];
        }
    }
    block
}

/// The sum of B B' over the blocks.
fn sum_of_squares(blocks: &[DMatrix<f64>], size: usize) -> DMatrix<f64> {
    let mut sum = DMatrix::zeros(size, size);
    for block in blocks {
        sum += dense::times_own_transpose(block);
    }
    sum
}

/// L⁻¹ B, for the Cholesky factor L.
fn whiten(mut block: DMatrix<f64>, factor: &Triangle) -> DMatrix<f64> {
    for index in 0..block.ncols() {
        factor.forward_substitute(dense::column_mut(&mut block, index));
    }
    block
}

/// A candidate for the union: x and C.
struct Ellipsoid {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
}

/// Climbs the dual, and gives an ellipsoid that covers every source.
fn search(mut sources: Vec<Source>, size: usize) -> Option<Ellipsoid> {
    let mut tolerance = FIRST_TOLERANCE.min(TOLERANCE_PER_ROW * size as f64);
    let mut mean = DVector::zeros(size);
    let mut steps_since_restart = 0.0;
    for step in 1.. {
        mean = next_mean(&sources, &mean);
        let images: Vec<_> = sources.iter().map(|source| source.image(&mean)).collect();
        let covariance = sum_of_squares(&images, size);
        let precision = dense::inverse(&covariance)?;

        let mut ascent = Ascent::default();
        for (source, image) in sources.iter_mut().zip(&images) {
            source.ascend(&mean, &dense::times(&precision, image), &mut ascent);
        }
        if ascent.squared_gradient <= tolerance * tolerance * size as f64 || step == MAX_STEPS {
            let whitening = dense::square_root(&precision).transpose();
            let scales = sources.iter().map(|source| source.scale(&mean, &whitening));
            let scale = scales.fold(0.0, f64::max);
            if scale <= MOST_SCALE || step == MAX_STEPS {
                let covariance = covariance * scale;
                return Some(Ellipsoid { mean, covariance });
            }
            tolerance /= 2.0;
        }

        // Momentum that has begun to carry the search downhill is dropped.
        if ascent.slope_along_move < 0.0 {
            steps_since_restart = 0.0;
        }
        let momentum = MOST_MOMENTUM.min(steps_since_restart / (steps_since_restart + 3.0));
        steps_since_restart += 1.0;
        for source in &mut sources {
            source.extrapolate(momentum);
        }
    }
    None
}

/// The x that makes C least, which is a least-squares fit, drawn toward the `last` one.
fn next_mean(sources: &[Source], last: &DVector<f64>) -> DVector<f64> {
    let mut sum = last * MEAN_INERTIA;
    let mut weight = MEAN_INERTIA;
    for source in sources {
        let Multiplier { spread, shift } = &source.trial;
        let squared_shift = dot(shift.as_slice(), shift.as_slice());
        sum += &source.mean * squared_shift;
        for (index, &share) in shift.iter().enumerate() {
            add_multiple(sum.as_mut_slice(), share, dense::column(spread, index));
        }
        weight += squared_shift;
    }
    sum / weight
}

/// A source's R, in the two parts of V = spread + (a − x) shift'.
#[derive(Clone)]
struct Multiplier {
    /// √A times all of R but its last row.
    spread: DMatrix<f64>,
    /// The last row of R.
    shift: DVector<f64>,
}

/// What one step has found, summed over the sources.
#[derive(Default)]
struct Ascent {
    squared_gradient: f64,
    /// The gradient times the move from the last step's multiplier to this one's.
    slope_along_move: f64,
}

impl Ascent {
    /// Takes a gradient step from `trial` toward `target`, which it overwrites. The step's end goes in `reached`, and the move
    /// from the last step's end in `trial`.
    fn step(&mut self, trial: &mut [f64], target: &mut [f64], reached: &mut [f64]) {
        let gradient = target;
        dispatch!(Level::new(), _ => {
            for ((trial, reached), slope) in trial.iter_mut().zip(reached).zip(&mut *gradient) {
                *slope -= *trial;
                let end = *trial + STEP_LENGTH * *slope;
                *trial = end - *reached;
                *reached = end;
            }
            self.squared_gradient += dot(gradient, gradient);
            self.slope_along_move += dot(gradient, trial);
        });
    }
}

/// One source in whitened coordinates, with its multiplier.
struct Source {
    root: DMatrix<f64>,
    covariance: DMatrix<f64>,
    mean: DVector<f64>,
    /// Where the last gradient step ended.
    reached: Multiplier,
    /// Where the next gradient is taken. From [`Self::ascend`] to [`Self::extrapolate`] it holds the last move.
    trial: Multiplier,
}

impl Source {
    /// R starts as the multiple of the identity that makes C the mean of the blocks' squares.
    fn new(block: DMatrix<f64>, source_count: usize) -> Self {
        let size = block.nrows();
        let share = 1.0 / (source_count as f64).sqrt();
        let mean = block.column(size).into_owned();
        let root = block.remove_column(size);
        let mut shift = DVector::zeros(size + 1);
        shift[size] = share;
        let spread = (&root * share).insert_column(size, 0.0);
        let start = Multiplier { spread, shift };
        Self {
            covariance: dense::times_own_transpose(&root),
            root,
            mean,
            reached: start.clone(),
            trial: start,
        }
    }

    /// V = B R.
    fn image(&self, union_mean: &DVector<f64>) -> DMatrix<f64> {
        let gap = &self.mean - union_mean;
        let mut image = self.trial.spread.clone();
        for (index, &share) in self.trial.shift.iter().enumerate() {
            add_multiple(dense::column_mut(&mut image, index), share, gap.as_slice());
        }
        image
    }

    /// Takes a gradient step, where `weighted_image` is C⁻¹ V.
    fn ascend(
        &mut self,
        union_mean: &DVector<f64>,
        weighted_image: &DMatrix<f64>,
        ascent: &mut Ascent,
    ) {
        let mut spread = dense::times(&self.covariance, weighted_image);
        let mut shift = dense::transpose_times_vector(weighted_image, &(&self.mean - union_mean));
        ascent.step(
            self.trial.spread.as_mut_slice(),
            spread.as_mut_slice(),
            self.reached.spread.as_mut_slice(),
        );
        ascent.step(
            self.trial.shift.as_mut_slice(),
            shift.as_mut_slice(),
            self.reached.shift.as_mut_slice(),
        );
    }

    /// Sets the next trial beyond the last step's end, by `momentum` times the last move.
    fn extrapolate(&mut self, momentum: f64) {
        let Self { trial, reached, .. } = self;
        for (trial, reached) in [
            (trial.spread.as_mut_slice(), reached.spread.as_slice()),
            (trial.shift.as_mut_slice(), reached.shift.as_slice()),
        ] {
            for (trial, reached) in trial.iter_mut().zip(reached) {
                *trial = reached + momentum * *trial;
            }
        }
    }

    /// The multiple of C that just covers this source, where C⁻¹ is `whitening`' `whitening`.
    fn scale(&self, union_mean: &DVector<f64>, whitening: &DMatrix<f64>) -> f64 {
        let size = self.root.ncols();
        let mut block = self.root.clone().insert_column(size, 0.0);
        block.set_column(size, &(&self.mean - union_mean));
        let whitened = dense::times(whitening, &block);
        dense::eigenpairs(dense::times_own_transpose(&whitened))[0].value
    }
}
