//! Damped Fisher scoring on a box, one evaluation at a time.
//!
//! The caller evaluates the objective, so that many searches can share one vector pass.

const MAX_PASSES: usize = 250;
const LEAST_DAMPING: f64 = 1e-6;

/// The negative log-likelihood at a point, with its gradient and Fisher information.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evaluation<const P: usize> {
    pub value: f64,
    pub gradient: [f64; P],
    pub information: [[f64; P]; P],
}

impl<const P: usize> Evaluation<P> {
    /// Changes the last two coordinates from (a, b) to (p, s) = (a + b, a / p), in which the
    /// triangle a, b ≥ 0, a + b < 1 is a box.
    pub fn into_persistence_and_share(mut self, point: &[f64; P]) -> Self {
        let (p, s) = (point[P - 2], point[P - 1]);
        let change = |a: f64, b: f64| (s * a + (1.0 - s) * b, p * (a - b));
        (self.gradient[P - 2], self.gradient[P - 1]) =
            change(self.gradient[P - 2], self.gradient[P - 1]);
        let matrix = &mut self.information;
        for row in matrix.iter_mut() {
            (row[P - 2], row[P - 1]) = change(row[P - 2], row[P - 1]);
        }
        let (a_row, b_row) = (matrix[P - 2], matrix[P - 1]);
        matrix[P - 2] = std::array::from_fn(|column| change(a_row[column], b_row[column]).0);
        matrix[P - 1] = std::array::from_fn(|column| change(a_row[column], b_row[column]).1);
        self
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds<const P: usize> {
    pub lower: [f64; P],
    pub upper: [f64; P],
}

impl<const P: usize> Bounds<P> {
    pub fn clamp(&self, point: &[f64]) -> [f64; P] {
        std::array::from_fn(|i| point[i].clamp(self.lower[i], self.upper[i]))
    }
}

/// Where a search ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Minimum<const P: usize> {
    pub point: [f64; P],
    pub value: f64,
    pub converged: bool,
}

pub(super) struct Search<const P: usize> {
    /// The point to evaluate next.
    pub trial: [f64; P],
    best: Option<([f64; P], Evaluation<P>)>,
    /// The fall that the quadratic model promises at `trial`.
    promised: f64,
    /// It has converged when a step promises less than this.
    tolerance: f64,
    damping: f64,
    passes: usize,
}

impl<const P: usize> Search<P> {
    pub fn new(start: [f64; P], tolerance: f64) -> Self {
        Self {
            trial: start,
            best: None,
            promised: 0.0,
            tolerance,
            damping: 1e-3,
            passes: 0,
        }
    }

    /// Takes the evaluation of `trial`, and either ends or sets the next trial.
    ///
    /// `rival` is the best minimum from an earlier start. A search that is bound for it ends early.
    pub fn advance(
        &mut self,
        mut evaluation: Evaluation<P>,
        bounds: &Bounds<P>,
        rival: Option<&Minimum<P>>,
    ) -> Option<Minimum<P>> {
        self.passes += 1;
        let (point, at) = match self.best {
            Some((point, before)) => {
                let kept = (before.value - evaluation.value) / self.promised;
                self.damping = match kept {
                    kept if kept > 0.5 => (self.damping * 0.2).max(LEAST_DAMPING),
                    kept if kept > 0.1 => self.damping,
                    _ => (self.damping * 6.0).max(0.01),
                };
                if kept > 0.0 {
                    let step = std::array::from_fn(|i| self.trial[i] - point[i]);
                    correct_curvature(&mut evaluation, &before, &step);
                    (self.trial, evaluation)
                } else {
                    (point, before)
                }
            }
            None => (self.trial, evaluation),
        };
        self.best = Some((point, at));
        let end = |converged| {
            Some(Minimum {
                point,
                value: at.value,
                converged,
            })
        };
        if !at.value.is_finite() {
            return end(false);
        }
        let step = bounded_step(&point, &at, bounds, self.damping);
        self.promised =
            -dot(&at.gradient, &step) - 0.5 * dot(&step, &times(&at.information, &step));
        self.trial = bounds.clamp(&std::array::from_fn::<_, P, _>(|i| point[i] + step[i]));
        if self.promised.is_nan() || self.passes == MAX_PASSES {
            return end(false);
        }
        if self.promised < self.tolerance {
            return end(true);
        }
        let is_bound_for = |rival: &&Minimum<P>| {
            let gap: [f64; P] = std::array::from_fn(|i| self.trial[i] - rival.point[i]);
            rival.value < at.value && dot(&gap, &times(&at.information, &gap)) < 0.1
        };
        rival.filter(is_bound_for).copied()
    }
}

/// Makes the information agree with the change in gradient over the last step (a BFGS update).
///
/// Fisher information is the Hessian only for Gaussian returns. With real ones, plain scoring
/// zigzags or creeps.
fn correct_curvature<const P: usize>(
    now: &mut Evaluation<P>,
    before: &Evaluation<P>,
    step: &[f64; P],
) {
    if before.value - now.value < 0.3 {
        now.information = before.information;
    }
    let expected = times(&now.information, step);
    let expected_curvature = dot(step, &expected);
    let mut change: [f64; P] = std::array::from_fn(|i| now.gradient[i] - before.gradient[i]);
    let mut curvature = dot(step, &change);
    if expected_curvature < 1e-12 {
        return;
    }
    // Powell's damping keeps the matrix positive definite.
    if curvature < 0.2 * expected_curvature {
        let share = 0.8 * expected_curvature / (expected_curvature - curvature);
        change = std::array::from_fn(|i| share * change[i] + (1.0 - share) * expected[i]);
        curvature = 0.2 * expected_curvature;
    }
    let (gain, loss) = (1.0 / curvature, 1.0 / expected_curvature);
    for (i, row) in now.information.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry += change[i] * change[j] * gain - expected[i] * expected[j] * loss;
        }
    }
}

/// The damped Newton step. It stops at the first bound that it meets, holds that coordinate, and
/// goes on with the others, so the quadratic model falls all the way.
fn bounded_step<const P: usize>(
    point: &[f64; P],
    at: &Evaluation<P>,
    bounds: &Bounds<P>,
    damping: f64,
) -> [f64; P] {
    let mut matrix = at.information;
    for (i, row) in matrix.iter_mut().enumerate() {
        row[i] += damping * (row[i] + 1.0);
    }
    let mut held: [bool; P] = std::array::from_fn(|i| {
        if at.gradient[i] > 0.0 {
            point[i] <= bounds.lower[i]
        } else {
            point[i] >= bounds.upper[i]
        }
    });
    let mut step = [0.0; P];
    let mut slope = at.gradient;
    for _ in 0..P {
        let direction = solve_free(matrix, slope.map(|slope| -slope), &held);
        let (mut length, mut blocked) = (1.0, None);
        for i in 0..P {
            let bound = if direction[i] < 0.0 {
                bounds.lower[i]
            } else {
                bounds.upper[i]
            };
            let room = bound - point[i] - step[i];
            if room.abs() < length * direction[i].abs() {
                (length, blocked) = ((room / direction[i]).abs(), Some((i, bound)));
            }
        }
        step = std::array::from_fn(|i| step[i] + length * direction[i]);
        let Some((i, bound)) = blocked else { break };
        // A hair past the bound, so that clamping lands exactly on it.
        step[i] = (bound - point[i]) * (1.0 + 1e-12);
        held[i] = true;
        let bend = times(&matrix, &step);
        slope = std::array::from_fn(|i| at.gradient[i] + bend[i]);
    }
    step
}

/// Solves a positive definite system by elimination, with the held coordinates at zero.
fn solve_free<const P: usize>(
    mut matrix: [[f64; P]; P],
    mut rhs: [f64; P],
    held: &[bool; P],
) -> [f64; P] {
    let mut inverse_pivots = [0.0; P];
    for i in 0..P {
        inverse_pivots[i] = if held[i] { 0.0 } else { 1.0 / matrix[i][i] };
        let pivot_row = matrix[i];
        for j in i + 1..P {
            let factor = pivot_row[j] * inverse_pivots[i];
            matrix[j] = std::array::from_fn(|k| matrix[j][k] - factor * pivot_row[k]);
            rhs[j] -= factor * rhs[i];
        }
    }
    let mut solution = [0.0; P];
    for i in (0..P).rev() {
        solution[i] = (rhs[i] - dot(&matrix[i], &solution)) * inverse_pivots[i];
    }
    solution
}

fn dot<const P: usize>(a: &[f64; P], b: &[f64; P]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn times<const P: usize>(matrix: &[[f64; P]; P], vector: &[f64; P]) -> [f64; P] {
    std::array::from_fn(|i| dot(&matrix[i], vector))
}
