//! Precision weighting and covariance intersection, which both take C⁻¹ = Σ ω A⁻¹ and C⁻¹ x = Σ ω A⁻¹ a
//! over the sources (a, A).
//!
//! Precision weighting has every ω = 1. Covariance intersection has the weights on the simplex that
//! minimise the trace of C.

use nalgebra::{DMatrix, DVector};

use super::information::{DiagonalInformation, FullInformation};
use crate::algebra::{dense, dot};
use crate::views::estimate::{ViewEstimate, covered_rows};

const MAX_NEWTON_STEPS: usize = 100;
const MAX_HALVINGS: usize = 30;
/// The passes over every pair of sources in which one Newton step is found.
const PAIR_SWEEPS: usize = 200;
/// A gain or a slope below this share of the trace counts as zero.
const TOLERANCE: f64 = 1e-13;

pub(super) fn precision_weighting(sources: &[ViewEstimate]) -> Option<ViewEstimate> {
    let rows = covered_rows(sources);
    let weights = vec![1.0; sources.len()];
    SourceInformation::of(sources, &rows)?.fuse(&weights, &rows)
}

/// Finds the weights by Newton's method, starting from equal ones.
pub(super) fn covariance_intersection(sources: &[ViewEstimate]) -> Option<ViewEstimate> {
    let rows = covered_rows(sources);
    let information = SourceInformation::of(sources, &rows)?;
    let mut weights = vec![1.0 / sources.len() as f64; sources.len()];
    let mut fused = information.fuse(&weights, &rows)?;
    'newton: for _ in 0..MAX_NEWTON_STEPS {
        let derivatives = information.trace_derivatives(&fused);
        let step = newton_step(&weights, &derivatives);
        let expected_gain = -dot(&derivatives.gradient, &step);
        if expected_gain <= TOLERANCE * fused.trace() {
            break;
        }
        // The step is halved until it lowers the trace. The search ends if no length does.
        let mut length = 1.0;
        for _ in 0..MAX_HALVINGS {
            let moved = |(weight, change): (&f64, &f64)| (weight + length * change).max(0.0);
            let trial: Vec<f64> = weights.iter().zip(&step).map(moved).collect();
            if let Some(better) = information.fuse(&trial, &rows)
                && better.trace() < fused.trace()
            {
                (weights, fused) = (trial, better);
                continue 'newton;
            }
            length /= 2.0;
        }
        break;
    }
    Some(fused)
}

/// The step within the simplex that minimises the trace's quadratic model. It is found by moving weight
/// between pairs of sources, which keeps the sum of the weights.
fn newton_step(weights: &[f64], derivatives: &TraceDerivatives) -> Vec<f64> {
    let hessian = &derivatives.hessian;
    let mut gradient = derivatives.gradient.clone();
    let mut step = vec![0.0; weights.len()];
    let negligible = TOLERANCE * dot(weights, &gradient).abs();
    let pairs = (0..weights.len()).flat_map(|to| (0..to).map(move |from| (to, from)));
    for _ in 0..PAIR_SWEEPS {
        for (to, from) in pairs.clone() {
            let slope = gradient[to] - gradient[from];
            if slope.abs() > negligible {
                let curvature = hessian[(to, to)] + hessian[(from, from)]
                    - hessian[(to, from)]
                    - hessian[(from, to)];
                // Neither weight may fall below zero.
                let least = -weights[to] - step[to];
                let most = weights[from] + step[from];
                let moved = (-slope / curvature.max(negligible)).max(least).min(most);
                step[to] += moved;
                step[from] -= moved;
                for (source, entry) in gradient.iter_mut().enumerate() {
                    *entry += moved * hessian[(to, source)];
                    *entry -= moved * hessian[(from, source)];
                }
            }
        }
    }
    step
}

/// Every source's information, on the same rows.
enum SourceInformation {
    Diagonal(Vec<DiagonalInformation>),
    Full(Vec<FullInformation>),
}

impl SourceInformation {
    fn of(sources: &[ViewEstimate], rows: &[usize]) -> Option<Self> {
        if sources.iter().all(ViewEstimate::is_diagonal) {
            let each = sources
                .iter()
                .map(|source| DiagonalInformation::of(source, rows));
            Some(Self::Diagonal(each.collect()))
        } else {
            let each = sources
                .iter()
                .map(|source| FullInformation::of(source, rows));
            Some(Self::Full(each.collect::<Option<_>>()?))
        }
    }

    /// The estimate under these weights, or `None` if they leave a row without any precision.
    fn fuse(&self, weights: &[f64], rows: &[usize]) -> Option<ViewEstimate> {
        let size = rows.len();
        match self {
            Self::Diagonal(sources) => {
                let mut sum = DiagonalInformation::zeros(size);
                for (source, &weight) in sources.iter().zip(weights) {
                    sum.precision += &source.precision * weight;
                    sum.vector += &source.vector * weight;
                }
                sum.to_estimate(rows)
            }
            Self::Full(sources) => {
                let mut precision = DMatrix::zeros(size, size);
                let mut vector = DVector::zeros(size);
                for (source, &weight) in sources.iter().zip(weights) {
                    precision += &source.precision * weight;
                    vector += &source.vector * weight;
                }
                FullInformation { precision, vector }.to_estimate(rows)
            }
        }
    }

    fn trace_derivatives(&self, fused: &ViewEstimate) -> TraceDerivatives {
        match self {
            Self::Diagonal(sources) => TraceDerivatives::diagonal(sources, &fused.variances),
            Self::Full(sources) => TraceDerivatives::full(sources, &fused.covariance_matrix()),
        }
    }
}

/// The derivatives of the trace of C by the weights. For sources of precisions P and Q, the gradient has
/// the entry −tr(C P C), and the Hessian has 2 tr(C P C Q C).
struct TraceDerivatives {
    gradient: Vec<f64>,
    hessian: DMatrix<f64>,
}

impl TraceDerivatives {
    fn diagonal(sources: &[DiagonalInformation], variances: &DVector<f64>) -> Self {
        // For each source, these hold the diagonals of P C and of C P C.
        let mut pc = Vec::with_capacity(sources.len());
        let mut cpc = Vec::with_capacity(sources.len());
        for source in sources {
            let product = source.precision.component_mul(variances);
            cpc.push(product.component_mul(variances));
            pc.push(product);
        }
        let traces =
            dense::transpose_times(&DMatrix::from_columns(&pc), &DMatrix::from_columns(&cpc));
        Self {
            gradient: cpc.iter().map(|diagonal| -diagonal.sum()).collect(),
            hessian: traces * 2.0,
        }
    }

    fn full(sources: &[FullInformation], covariance: &DMatrix<f64>) -> Self {
        // For each source, these hold P C and C P C. Both P and C are their own transposes.
        let mut pc = Vec::with_capacity(sources.len());
        let mut cpc = Vec::with_capacity(sources.len());
        for source in sources {
            let product = dense::transpose_times(&source.precision, covariance);
            cpc.push(dense::transpose_times(covariance, &product));
            pc.push(product);
        }
        Self {
            gradient: cpc.iter().map(|matrix| -matrix.trace()).collect(),
            hessian: DMatrix::from_fn(sources.len(), sources.len(), |row, column| {
                2.0 * dense::frobenius_product(&pc[row], &cpc[column])
            }),
        }
    }
}
