//! Fisher scoring on a box, with Levenberg-Marquardt damping and a BFGS correction.
//!
//! A search takes one evaluation at a time. The caller evaluates the objective, so that many
//! searches can share one vector pass.

use std::array::from_fn;

const MAX_EVALUATIONS: usize = 250;

/// The damping follows the gain ratio: the objective's fall over the fall that was promised.
const GOOD_GAIN_RATIO: f64 = 0.5;
const POOR_GAIN_RATIO: f64 = 0.1;
const FIRST_DAMPING: f64 = 0.03;
const DAMPING_AFTER_GOOD_STEP: f64 = 0.2;
const DAMPING_AFTER_POOR_STEP: f64 = 6.0;
const LEAST_DAMPING: f64 = 1e-6;
const LEAST_DAMPING_AFTER_POOR_STEP: f64 = 0.01;

/// A search is bound for a known minimum when its squared distance to that, measured by the
/// information, is below this.
const SAME_MINIMUM_DISTANCE: f64 = 0.5;

/// After a step that gains less than this, the corrected information is kept for the next one.
const SMALL_FALL: f64 = 0.1;
/// A step with less curvature than this is too short to learn from.
const LEAST_CURVATURE: f64 = 1e-12;
/// Powell's damping keeps this share of the expected curvature, and lets an update take the rest.
const POWELL_KEPT_SHARE: f64 = 0.2;
const POWELL_FREE_SHARE: f64 = 0.8;

/// A step to a bound goes a hair past it, so that clamping lands exactly on it.
const OVERSHOOT: f64 = 1.0 + 1e-12;

/// The negative log-likelihood at a point, with its gradient and Fisher information.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evaluation<const P: usize> {
    pub value: f64,
    pub gradient: [f64; P],
    pub information: [[f64; P]; P],
}

impl<const P: usize> Evaluation<P> {
    /// Changes the last two coordinates from (a, b) to the persistence a + b and the share
    /// a / (a + b), in which the triangle a, b ≥ 0, a + b < 1 is a box.
    #[inline(always)]
    pub fn change_to_persistence_and_share(&mut self, point: &[f64; P]) {
        self.change_coordinates(|derivatives| apply_chain_rule(derivatives, point));
    }

    /// `chain_rule` turns derivatives by the old coordinates into derivatives by the new ones.
    #[inline(always)]
    pub fn change_coordinates(&mut self, chain_rule: impl Fn(&mut [f64; P])) {
        chain_rule(&mut self.gradient);
        for row in &mut self.information {
            chain_rule(row);
        }
        for index in 0..P {
            let mut column = from_fn(|row| self.information[row][index]);
            chain_rule(&mut column);
            for (row, entry) in self.information.iter_mut().zip(column) {
                row[index] = entry;
            }
        }
    }
}

/// Turns the last two derivatives, by (a, b), into those by (persistence, share) at `point`.
#[inline(always)]
fn apply_chain_rule<const P: usize>(derivatives: &mut [f64; P], point: &[f64; P]) {
    let persistence = point[P - 2];
    let share = point[P - 1];
    let by_a = derivatives[P - 2];
    let by_b = derivatives[P - 1];
    derivatives[P - 2] = share * by_a + (1.0 - share) * by_b;
    derivatives[P - 1] = persistence * (by_a - by_b);
}

/// The box in which a search stays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ParameterBounds<const P: usize> {
    pub lower: [f64; P],
    pub upper: [f64; P],
}

impl<const P: usize> ParameterBounds<P> {
    pub fn clamp(&self, point: &[f64]) -> [f64; P] {
        from_fn(|i| point[i].clamp(self.lower[i], self.upper[i]))
    }
}

/// When a search ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The search has converged when a step promises less than this, in log-likelihood.
    pub tolerance: f64,
    /// Whether that last step is taken unseen, as it can be if another search goes on from there.
    pub takes_last_step: bool,
}

/// Where a search ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Minimum<const P: usize> {
    pub point: [f64; P],
    pub value: f64,
    pub converged: bool,
}

/// A point that a search has accepted.
#[derive(Clone, Copy)]
struct SearchPoint<const P: usize> {
    point: [f64; P],
    evaluation: Evaluation<P>,
}

impl<const P: usize> SearchPoint<P> {
    fn minimum(&self, converged: bool) -> Minimum<P> {
        Minimum {
            point: self.point,
            value: self.evaluation.value,
            converged,
        }
    }
}

/// The search from one start.
pub(super) struct Search<const P: usize> {
    /// The point to evaluate next.
    pub trial: [f64; P],
    best: Option<SearchPoint<P>>,
    /// The fall that the quadratic model promises at `trial`.
    promised_fall: f64,
    goal: Goal,
    damping: f64,
    evaluations: usize,
}

impl<const P: usize> Search<P> {
    pub fn new(start: [f64; P], goal: Goal) -> Self {
        Self {
            trial: start,
            best: None,
            promised_fall: 0.0,
            goal,
            damping: FIRST_DAMPING,
            evaluations: 0,
        }
    }

    /// Begins afresh from another start.
    pub fn restart(&mut self, start: [f64; P]) {
        *self = Self::new(start, self.goal);
    }

    /// Takes the evaluation of `trial`, and either gives the minimum or sets the next trial.
    ///
    /// `rival` is the best minimum from an earlier start. A search that is bound for it ends early.
    pub fn advance(
        &mut self,
        evaluation: &Evaluation<P>,
        bounds: &ParameterBounds<P>,
        rival: Option<&Minimum<P>>,
    ) -> Option<Minimum<P>> {
        self.evaluations += 1;
        self.accept_or_reject(evaluation);
        let best = self.best.as_ref()?;
        if !best.evaluation.value.is_finite() {
            return Some(best.minimum(false));
        }
        let step = bounded_step(best, bounds, self.damping);
        let slope = dot(&best.evaluation.gradient, &step);
        let curvature = dot(&step, &multiply(&best.evaluation.information, &step));
        self.promised_fall = -slope - 0.5 * curvature;
        let trial: [f64; P] = from_fn(|i| best.point[i] + step[i]);
        self.trial = bounds.clamp(&trial);
        if self.promised_fall.is_nan() || self.evaluations == MAX_EVALUATIONS {
            return Some(best.minimum(false));
        }
        if self.promised_fall < self.goal.tolerance {
            let mut minimum = best.minimum(true);
            if self.goal.takes_last_step {
                minimum.point = self.trial;
                minimum.value -= self.promised_fall;
            }
            return Some(minimum);
        }
        match rival {
            Some(rival) if self.is_bound_for(rival, &best.evaluation) => Some(*rival),
            _ => None,
        }
    }

    /// Makes the trial the best point, if it is the first or the objective fell there.
    #[inline(always)]
    fn accept_or_reject(&mut self, evaluation: &Evaluation<P>) {
        let Some(best) = &mut self.best else {
            self.best = Some(SearchPoint {
                point: self.trial,
                evaluation: *evaluation,
            });
            return;
        };
        let gain_ratio = (best.evaluation.value - evaluation.value) / self.promised_fall;
        self.damping = next_damping(self.damping, gain_ratio);
        if gain_ratio > 0.0 {
            correct_curvature(
                &mut best.evaluation,
                evaluation,
                &difference(&self.trial, &best.point),
            );
            best.point = self.trial;
            best.evaluation.value = evaluation.value;
            best.evaluation.gradient = evaluation.gradient;
        }
    }

    #[inline(always)]
    fn is_bound_for(&self, rival: &Minimum<P>, best: &Evaluation<P>) -> bool {
        let gap = difference(&self.trial, &rival.point);
        rival.value < best.value
            && dot(&gap, &multiply(&best.information, &gap)) < SAME_MINIMUM_DISTANCE
    }
}

/// Trusts the quadratic model more after a good step, and less after a poor one.
#[inline(always)]
fn next_damping(damping: f64, gain_ratio: f64) -> f64 {
    if gain_ratio > GOOD_GAIN_RATIO {
        (damping * DAMPING_AFTER_GOOD_STEP).max(LEAST_DAMPING)
    } else if gain_ratio > POOR_GAIN_RATIO {
        damping
    } else {
        (damping * DAMPING_AFTER_POOR_STEP).max(LEAST_DAMPING_AFTER_POOR_STEP)
    }
}

/// Brings the information of `previous` to the point of `current`, and makes it agree with the change in
/// gradient over that step (a BFGS update).
///
/// Fisher information is the Hessian only for Gaussian returns. With real ones, plain scoring
/// zigzags or creeps.
fn correct_curvature<const P: usize>(
    previous: &mut Evaluation<P>,
    current: &Evaluation<P>,
    step: &[f64; P],
) {
    if previous.value - current.value >= SMALL_FALL {
        previous.information = current.information;
    }
    let expected_change = multiply(&previous.information, step);
    let expected_curvature = dot(step, &expected_change);
    if expected_curvature < LEAST_CURVATURE {
        return;
    }
    let mut change = difference(&current.gradient, &previous.gradient);
    let mut curvature = dot(step, &change);
    // Powell's damping keeps the matrix positive definite.
    if curvature < POWELL_KEPT_SHARE * expected_curvature {
        let share = POWELL_FREE_SHARE * expected_curvature / (expected_curvature - curvature);
        change = from_fn(|i| share * change[i] + (1.0 - share) * expected_change[i]);
        curvature = POWELL_KEPT_SHARE * expected_curvature;
    }
    let observed_weight = 1.0 / curvature;
    let expected_weight = 1.0 / expected_curvature;
    for (i, row) in previous.information.iter_mut().enumerate() {
        for (j, entry) in row.iter_mut().enumerate() {
            *entry += change[i] * change[j] * observed_weight
                - expected_change[i] * expected_change[j] * expected_weight;
        }
    }
}

/// The damped Newton step. It stops at the first bound that it meets, fixes that coordinate, and
/// goes on with the others, so the quadratic model falls all the way.
fn bounded_step<const P: usize>(
    from: &SearchPoint<P>,
    bounds: &ParameterBounds<P>,
    damping: f64,
) -> [f64; P] {
    let point = &from.point;
    let gradient = &from.evaluation.gradient;
    let mut hessian = from.evaluation.information;
    for (i, row) in hessian.iter_mut().enumerate() {
        row[i] += damping * (row[i] + 1.0);
    }
    // A coordinate is fixed from the start if it is on a bound and descent points out of the box.
    let mut is_fixed: [bool; P] = from_fn(|i| {
        if gradient[i] > 0.0 {
            point[i] <= bounds.lower[i]
        } else {
            point[i] >= bounds.upper[i]
        }
    });
    let mut step = [0.0; P];
    let mut slope = *gradient;
    for _ in 0..P {
        let direction = solve_free(hessian, slope.map(|slope| -slope), &is_fixed);
        let (length, blocking) = ratio_test(point, &step, &direction, bounds);
        step = from_fn(|i| step[i] + length * direction[i]);
        let Some(BlockingBound { coordinate, bound }) = blocking else {
            break;
        };
        step[coordinate] = (bound - point[coordinate]) * OVERSHOOT;
        is_fixed[coordinate] = true;
        let change_in_slope = multiply(&hessian, &step);
        slope = from_fn(|i| gradient[i] + change_in_slope[i]);
    }
    step
}

/// The bound that cuts a step short.
struct BlockingBound {
    coordinate: usize,
    bound: f64,
}

/// The share of `direction` that stays in the box from `point + step`, which is at most 1, and the
/// bound that blocks the rest.
#[inline(always)]
fn ratio_test<const P: usize>(
    point: &[f64; P],
    step: &[f64; P],
    direction: &[f64; P],
    bounds: &ParameterBounds<P>,
) -> (f64, Option<BlockingBound>) {
    let mut length = 1.0;
    let mut blocking = None;
    for coordinate in 0..P {
        let bound = if direction[coordinate] < 0.0 {
            bounds.lower[coordinate]
        } else {
            bounds.upper[coordinate]
        };
        let room = bound - point[coordinate] - step[coordinate];
        if room.abs() < length * direction[coordinate].abs() {
            length = (room / direction[coordinate]).abs();
            blocking = Some(BlockingBound { coordinate, bound });
        }
    }
    (length, blocking)
}

/// Solves a positive definite system by Gaussian elimination, with the fixed coordinates at zero.
fn solve_free<const P: usize>(
    mut matrix: [[f64; P]; P],
    mut right_side: [f64; P],
    is_fixed: &[bool; P],
) -> [f64; P] {
    let mut inverse_pivots = [0.0; P];
    for i in 0..P {
        inverse_pivots[i] = if is_fixed[i] { 0.0 } else { 1.0 / matrix[i][i] };
        let pivot_row = matrix[i];
        for j in i + 1..P {
            let factor = pivot_row[j] * inverse_pivots[i];
            for k in i + 1..P {
                matrix[j][k] -= factor * pivot_row[k];
            }
            right_side[j] -= factor * right_side[i];
        }
    }
    let mut solution = [0.0; P];
    for i in (0..P).rev() {
        let solved: f64 = (i + 1..P).map(|j| matrix[i][j] * solution[j]).sum();
        solution[i] = (right_side[i] - solved) * inverse_pivots[i];
    }
    solution
}

#[inline(always)]
fn difference<const P: usize>(a: &[f64; P], b: &[f64; P]) -> [f64; P] {
    from_fn(|i| a[i] - b[i])
}

fn dot<const P: usize>(a: &[f64; P], b: &[f64; P]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn multiply<const P: usize>(matrix: &[[f64; P]; P], vector: &[f64; P]) -> [f64; P] {
    from_fn(|i| dot(&matrix[i], vector))
}
