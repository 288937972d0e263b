//! Covariance union: the x and C of least det C with C ⪰ A + (x − a)(x − a)' for every source (a, A).

use nalgebra::{DMatrix, DVector};

use crate::algebra::Triangle;
use crate::algebra::dense::{self, Eigenpair};
use crate::algebra::series::mean_of;
use crate::views::estimate::{Marginal, ViewEstimate, covered_rows};

const MAX_ITERATIONS: usize = 2000;
/// The root mean square residual at which the search ends. It leaves about 0.1% of C to gain.
const TOLERANCE: f64 = 1e-4;
/// The penalty ρ and the over-relaxation α of the alternating direction method of multipliers (ADMM).
const PENALTY: f64 = 3.5;
const RELAXATION: f64 = 1.7;

/// The union of each row on its own, for sources whose covariances are diagonal.
pub(super) fn row_by_row(sources: &[ViewEstimate]) -> ViewEstimate {
    let rows = covered_rows(sources);
    let by_source: Vec<_> = sources
        .iter()
        .map(|source| source.marginals(&rows))
        .collect();
    let mut united = Vec::with_capacity(rows.len());
    let mut views_of_row = Vec::with_capacity(sources.len());
    for index in 0..rows.len() {
        views_of_row.clear();
        views_of_row.extend(by_source.iter().filter_map(|marginals| marginals[index]));
        united.push(unite_marginals(&views_of_row));
    }
    ViewEstimate::diagonal(rows, united)
}

/// In one dimension each source asks for a variance of A + (x − a)², which is a parabola in x. The least of
/// the highest of them lies at the vertex of one, or where two cross.
fn unite_marginals(views: &[Marginal]) -> Marginal {
    let candidates = views
        .iter()
        .flat_map(|a| views.iter().map(move |b| crossing(a, b)));
    candidates
        .map(|mean| covering_marginal(views, mean))
        .min_by(|a, b| a.variance.total_cmp(&b.variance))
        .unwrap_or_default()
}

/// Where the parabolas of two views cross, or their vertex if they have the same mean.
fn crossing(a: &Marginal, b: &Marginal) -> f64 {
    if a.mean == b.mean {
        a.mean
    } else {
        0.5 * (a.mean + b.mean + (a.variance - b.variance) / (a.mean - b.mean))
    }
}

/// The estimate of this mean that has the least variance which covers every view.
fn covering_marginal(views: &[Marginal], mean: f64) -> Marginal {
    let variance = views
        .iter()
        .map(|view| view.variance + (mean - view.mean) * (mean - view.mean))
        .fold(0.0, f64::max);
    Marginal { mean, variance }
}

/// The union of all rows together, or `None` if a covariance is too near to singular.
///
/// With L = C^(−1/2) and y = L x, each condition says that the matrix [L √A, L a − y] has no singular value
/// above 1. That is convex, and is solved by ADMM. Wherever that stops, C is then scaled so that it covers
/// every source.
///
/// On a row that it lacks, a source is taken to be certain of the mean of the others.
pub(super) fn jointly(sources: &[ViewEstimate]) -> Option<ViewEstimate> {
    let rows = covered_rows(sources);
    let centre = mean_of_means(sources, &rows);
    let blocks: Vec<DMatrix<f64>> = sources
        .iter()
        .map(|source| source_block(source, &rows, &centre))
        .collect();

    // In whitened coordinates the blocks' squares average to the identity, which gives each step of the
    // search a closed form.
    let pooled = mean_square(&blocks, rows.len());
    let pooled_factor = dense::cholesky(&pooled);
    let mut constraints: Vec<Constraint> = blocks
        .into_iter()
        .map(|block| Constraint::new(whiten(block, &pooled_factor)))
        .collect();
    let ellipsoid = search(&mut constraints, rows.len());
    let scale = constraints
        .iter()
        .map(|constraint| constraint.largest_squared_singular_value(&ellipsoid))
        .fold(0.0, f64::max);

    // In the first coordinates, a square root of C is that of the pooled matrix times L⁻¹.
    let whitened_root = dense::inverse(&ellipsoid.inverse_root)?;
    let root = dense::times_transpose(&dense::square_root(&pooled), &whitened_root);
    let means = dense::times_vector(&root, &ellipsoid.offset) + centre;
    let covariance = dense::times_transpose(&root, &root) * scale;
    Some(ViewEstimate::full(rows, means, covariance))
}

/// For each row, the mean of what the sources that cover it say.
fn mean_of_means(sources: &[ViewEstimate], rows: &[usize]) -> DVector<f64> {
    let by_source: Vec<_> = sources
        .iter()
        .map(|source| source.marginals(rows))
        .collect();
    DVector::from_fn(rows.len(), |index, _| {
        let views = by_source.iter().filter_map(|marginals| marginals[index]);
        mean_of(views.map(|view| view.mean))
    })
}

/// A source's block B = [√A, a − `centre`], which has one more column than it has rows.
fn source_block(source: &ViewEstimate, rows: &[usize], centre: &DVector<f64>) -> DMatrix<f64> {
    let root = dense::square_root(&source.on_rows(rows).covariance_matrix());
    let last_column = rows.len();
    let mut block = root.insert_column(last_column, 0.0);
    for (index, marginal) in source.marginals(rows).into_iter().enumerate() {
        if let Some(marginal) = marginal {
            block[(index, last_column)] = marginal.mean - centre[index];
        }
    }
    block
}

/// The mean of B B' over the blocks.
fn mean_square(blocks: &[DMatrix<f64>], size: usize) -> DMatrix<f64> {
    let share = 1.0 / blocks.len() as f64;
    let mut mean = DMatrix::zeros(size, size);
    for block in blocks {
        mean += dense::times_transpose(block, block) * share;
    }
    mean
}

/// R⁻¹ B, for the Cholesky factor R.
fn whiten(mut block: DMatrix<f64>, factor: &Triangle) -> DMatrix<f64> {
    for index in 0..block.ncols() {
        factor.forward_substitute(dense::column_mut(&mut block, index));
    }
    block
}

/// A candidate for the union, in the variables in which the problem is convex.
struct Ellipsoid {
    /// L = C^(−1/2), which is symmetric.
    inverse_root: DMatrix<f64>,
    /// y = L x.
    offset: DVector<f64>,
}

/// ADMM, which takes turns to fit the ellipsoid to the constraints, and to update each of those.
fn search(constraints: &mut [Constraint], size: usize) -> Ellipsoid {
    let mut iterations = 0;
    loop {
        let ellipsoid = fit_ellipsoid(constraints, size);
        let mut squared_residual = 0.0;
        for constraint in constraints.iter_mut() {
            squared_residual += constraint.update(&ellipsoid);
        }
        iterations += 1;
        if squared_residual <= TOLERANCE * TOLERANCE * size as f64 || iterations == MAX_ITERATIONS {
            return ellipsoid;
        }
    }
}

/// The L and y that minimise −ln det L plus the penalty on each image's distance from its target Z − U.
///
/// Let M be the symmetric part of the mean of (Z − U) B' over the K sources. Then L has the eigenvectors
/// of M, and for each eigenvalue m of M the eigenvalue (m + √(m² + 4 / (ρ K))) / 2.
fn fit_ellipsoid(constraints: &[Constraint], size: usize) -> Ellipsoid {
    let count = constraints.len() as f64;
    let mut offset = DVector::zeros(size);
    let mut half_mean = DMatrix::zeros(size, size);
    for constraint in constraints {
        let target = &constraint.feasible - &constraint.dual;
        offset -= target.row(size).transpose() / count;
        half_mean += dense::transpose_times(&target, &constraint.block_transposed) * (0.5 / count);
    }
    let symmetric_part = half_mean.transpose() + half_mean;

    let mut root = DMatrix::zeros(size, size);
    for (index, Eigenpair { value, vector }) in
        dense::eigenpairs(symmetric_part).into_iter().enumerate()
    {
        let eigenvalue = 0.5 * (value + (value * value + 4.0 / (PENALTY * count)).sqrt());
        root.set_column(index, &(vector * eigenvalue.sqrt()));
    }
    Ellipsoid {
        inverse_root: dense::times_transpose(&root, &root),
        offset,
    }
}

/// One source's condition that its image [L √A, L a − y] has no singular value above 1.
///
/// The image, Z and U are all held transposed, so that the products of each iteration run down contiguous
/// columns. A matrix and its transpose have the same singular values.
struct Constraint {
    /// The whitened block B.
    block: DMatrix<f64>,
    block_transposed: DMatrix<f64>,
    /// Z, the copy of the image that meets the condition.
    feasible: DMatrix<f64>,
    /// U, the scaled dual variable of the equation between the image and Z.
    dual: DMatrix<f64>,
}

impl Constraint {
    fn new(block: DMatrix<f64>) -> Self {
        let block_transposed = block.transpose();
        Self {
            feasible: clip_singular_values(block_transposed.clone()),
            dual: DMatrix::zeros(block.ncols(), block.nrows()),
            block,
            block_transposed,
        }
    }

    /// The transpose of [L √A, L a − y].
    fn image(&self, ellipsoid: &Ellipsoid) -> DMatrix<f64> {
        let mut image = dense::transpose_times(&self.block, &ellipsoid.inverse_root);
        let mut last_row = image.row_mut(ellipsoid.offset.len());
        last_row -= ellipsoid.offset.transpose();
        image
    }

    /// Updates Z and U, and gives the sum of the squares of the dual and the primal residual.
    fn update(&mut self, ellipsoid: &Ellipsoid) -> f64 {
        let image = self.image(ellipsoid);
        let relaxed = &self.dual + &image * RELAXATION + &self.feasible * (1.0 - RELAXATION);
        let feasible = clip_singular_values(relaxed.clone());
        let dual_residual = &self.feasible - &feasible;
        let primal_residual = image - &feasible;
        self.dual = relaxed - &feasible;
        self.feasible = feasible;
        squared_norm(&dual_residual) + squared_norm(&primal_residual)
    }

    /// The multiple of the ellipsoid's C that just covers this source.
    fn largest_squared_singular_value(&self, ellipsoid: &Ellipsoid) -> f64 {
        let image = self.image(ellipsoid);
        dense::eigenpairs(dense::transpose_times(&image, &image))[0].value
    }
}

fn squared_norm(matrix: &DMatrix<f64>) -> f64 {
    dense::frobenius_product(matrix, matrix)
}

/// The nearest matrix with no singular value above 1. For each singular value σ above that, with its right
/// singular vector v, the matrix M loses (1 − 1/σ) M v v'.
fn clip_singular_values(mut matrix: DMatrix<f64>) -> DMatrix<f64> {
    let pairs = dense::eigenpairs(dense::transpose_times(&matrix, &matrix));
    let count = pairs.partition_point(|pair| pair.value > 1.0);
    let mut vectors = DMatrix::zeros(matrix.ncols(), count);
    let mut excesses = vectors.clone();
    for (index, pair) in pairs[..count].iter().enumerate() {
        vectors.set_column(index, &pair.vector);
        excesses.set_column(index, &(&pair.vector * (1.0 - 1.0 / pair.value.sqrt())));
    }
    let images_transposed = dense::transpose_times(&vectors, &matrix.transpose());
    matrix -= dense::transpose_times(&images_transposed, &excesses.transpose());
    matrix
}
