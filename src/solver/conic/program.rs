//! Builds a conic program from affine expressions, and hands it to Clarabel in its standard form:
//!
//! ```text
//! minimise ½ x'Px + q'x   subject to   b − Ax in a product of cones
//! ```
//!
//! A convex function enters by its *epigraph*: a new variable that is constrained to be at least the
//! function's value. The two are equal at the optimum wherever a larger value would cost more.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SupportedConeT};

use super::affine::Affine;

/// The entries of a sparse matrix, by row and column. Entries in the same cell add up.
type Triplets = Vec<(usize, usize, f64)>;

/// The fields have Clarabel's names.
#[derive(Default)]
pub(super) struct ConicProgram {
    /// Only the upper triangle of P is held.
    p: Triplets,
    q: Vec<f64>,
    a: Triplets,
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl ConicProgram {
    pub fn new_variable(&mut self) -> Affine {
        let index = self.q.len();
        self.q.push(0.0);
        Affine::variable(index)
    }

    /// A new variable that equals `value`, to keep a long sum out of the quadratic form.
    pub fn auxiliary_variable(&mut self, value: Affine) -> Affine {
        let variable = self.new_variable();
        self.require_zero(value - &variable);
        variable
    }

    /// Adds `rate` × `amount` to the objective, less its constant.
    pub fn add_linear_cost(&mut self, rate: f64, amount: &Affine) {
        for &(variable, coefficient) in &amount.terms {
            self.q[variable] += rate * coefficient;
        }
    }

    /// Adds `rate` × `amount`² to the objective. Each pair of terms is an entry of P, so `amount`
    /// should have few.
    pub fn add_quadratic_cost(&mut self, rate: f64, amount: &Affine) {
        self.add_linear_cost(2.0 * rate * amount.constant, amount);
        if rate == 0.0 {
            return;
        }
        for &(row, of_row) in &amount.terms {
            for &(column, of_column) in &amount.terms {
                if row <= column {
                    self.p.push((row, column, 2.0 * rate * of_row * of_column));
                }
            }
        }
    }

    pub fn require_zero(&mut self, value: Affine) {
        self.cones.push(SupportedConeT::ZeroConeT(1));
        self.add_constraint_row(&value);
    }

    pub fn require_nonnegative(&mut self, value: Affine) {
        self.cones.push(SupportedConeT::NonnegativeConeT(1));
        self.add_constraint_row(&value);
    }

    /// Requires ‖`parts`‖₂ ≤ `bound`, which is a second-order cone.
    pub fn require_norm_at_most(&mut self, parts: &[Affine], bound: &Affine) {
        self.cones
            .push(SupportedConeT::SecondOrderConeT(parts.len() + 1));
        self.add_constraint_row(bound);
        for part in parts {
            self.add_constraint_row(part);
        }
    }

    /// Appends a row to A and b, such that b − Ax is `value`.
    fn add_constraint_row(&mut self, value: &Affine) {
        let row = self.b.len();
        for &(variable, coefficient) in &value.terms {
            self.a.push((row, variable, -coefficient));
        }
        self.b.push(value.constant);
    }

    /// The epigraph of max(`first`, `second`).
    fn maximum(&mut self, first: Affine, second: Affine) -> Affine {
        if first.is_constant() && second.is_constant() {
            return Affine::from(first.constant.max(second.constant));
        }
        let maximum = self.new_variable();
        self.require_nonnegative(maximum.clone() - first);
        self.require_nonnegative(maximum.clone() - second);
        maximum
    }

    /// The epigraph of max(`value`, 0).
    pub fn positive_part(&mut self, value: Affine) -> Affine {
        self.maximum(value, Affine::from(0.0))
    }

    /// The epigraph of |`value`|.
    pub fn absolute_value(&mut self, value: &Affine) -> Affine {
        self.maximum(value.clone(), value * -1.0)
    }

    /// The epigraph of `size`^1.5, by two rotated second-order cones. Each uses that x² ≤ y z is
    /// ‖(2x, y − z)‖ ≤ y + z.
    pub fn power_three_halves(&mut self, size: &Affine) -> Affine {
        if size.is_constant() {
            return Affine::from(size.constant * size.constant.sqrt());
        }
        let power = self.new_variable();
        let root = self.new_variable();
        // size² ≤ power × root
        self.require_norm_at_most(
            &[size * 2.0, power.clone() - &root],
            &(power.clone() + &root),
        );
        // root² ≤ size × 1
        self.require_norm_at_most(&[&root * 2.0, size.clone() - 1.0], &(size.clone() + 1.0));
        power
    }

    /// The epigraph of Σ `parts`², by a rotated second-order cone.
    pub fn sum_of_squares(&mut self, parts: &[Affine]) -> Affine {
        let sum = self.new_variable();
        let mut cone: Vec<Affine> = parts.iter().map(|part| part * 2.0).collect();
        cone.push(sum.clone() - 1.0);
        self.require_norm_at_most(&cone, &(sum.clone() + 1.0));
        sum
    }

    /// The epigraph of exp(`value`). The exponential cone has the (x, y, z) with y exp(x / y) ≤ z.
    pub fn exponential(&mut self, value: &Affine) -> Affine {
        let exponential = self.new_variable();
        self.cones.push(SupportedConeT::ExponentialConeT());
        self.add_constraint_row(value);
        self.add_constraint_row(&Affine::from(1.0));
        self.add_constraint_row(&exponential);
        exponential
    }

    /// Returns `None` if Clarabel refuses the data.
    pub fn solve(&self, settings: DefaultSettings<f64>) -> Option<DefaultSolution<f64>> {
        let p = sparse_matrix(&self.p, self.q.len(), self.q.len());
        let a = sparse_matrix(&self.a, self.b.len(), self.q.len());
        let mut solver =
            DefaultSolver::new(&p, &self.q, &a, &self.b, &self.cones, settings).ok()?;
        solver.solve();
        Some(solver.solution)
    }
}

fn sparse_matrix(entries: &Triplets, row_count: usize, column_count: usize) -> CscMatrix {
    if entries.is_empty() {
        return CscMatrix::zeros((row_count, column_count));
    }
    let (rows, columns, values) = entries.iter().copied().collect();
    CscMatrix::new_from_triplets(row_count, column_count, rows, columns, values)
}
