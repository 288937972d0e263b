//! Small dense linear algebra whose bits do not depend on the processor.
//!
//! The usual matrix crates choose fused or unfused products at run time, which would make a replay
//! on one machine differ from the daemon on another.

mod matrix;
pub(crate) mod series;

pub(crate) use matrix::Matrix;

const LANES: usize = 8;

/// Summed in eight fixed lanes, which the compiler can vectorise without changing the result.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

/// The product of each row with `vector`, in the widest vectors that the processor has.
pub(crate) fn dots(rows: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    let mut products = vec![0.0; rows.len()];
    fearless_simd::dispatch!(fearless_simd::Level::new(), _ => {
        for (product, row) in products.iter_mut().zip(rows) {
            *product = dot(row, vector);
        }
    });
    products
}

#[inline(always)]
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// Each value's rank less the mean rank. Equal values share the mean of their ranks.
pub(crate) fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut order: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut ranks, mut below) = (vec![0.0; values.len()], 0);
    for ties in order.chunk_by(|a, b| a.0 == b.0) {
        let rank = below as f64 + (ties.len() as f64 - values.len() as f64) / 2.0;
        ties.iter().for_each(|&(_, place)| ranks[place] = rank);
        below += ties.len();
    }
    ranks
}

/// The lower triangle of a symmetric matrix, or its Cholesky factor, packed by rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Triangle {
    size: usize,
    cells: Vec<f64>,
}

impl Triangle {
    pub fn zeros(size: usize) -> Self {
        Self {
            size,
            cells: vec![0.0; start_of(size)],
        }
    }

    /// The products of each of `a` with each of `b` up to its own place.
    pub fn of_products(a: &[Vec<f64>], b: &[Vec<f64>]) -> Self {
        Self {
            size: a.len(),
            cells: a
                .iter()
                .enumerate()
                .flat_map(|(index, row)| dots(&b[..=index], row))
                .collect(),
        }
    }

    pub fn from_fn(size: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        let cell = &cell;
        Self {
            size,
            cells: (0..size)
                .flat_map(|row| (0..=row).map(move |column| cell(row, column)))
                .collect(),
        }
    }

    pub fn plus_identity(mut self) -> Self {
        (0..self.size).for_each(|index| self.row_mut(index)[index] += 1.0);
        self
    }

    /// Row `row` up to and including the diagonal.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[start_of(row)..start_of(row + 1)]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.cells[start_of(row)..start_of(row + 1)]
    }

    /// Replaces the matrix with its Cholesky factor. A row that depends on earlier ones gets a zero
    /// column. Returns false if a pivot is negative beyond rounding.
    pub fn factorise(&mut self) -> bool {
        let mut is_semidefinite = true;
        for index in 0..self.size {
            let (done, rest) = self.cells.split_at_mut(start_of(index));
            let row = &mut rest[..=index];
            for column in 0..index {
                let earlier = &done[start_of(column)..start_of(column + 1)];
                let left = row[column] - dot(&earlier[..column], row);
                row[column] = if earlier[column] > 0.0 {
                    left / earlier[column]
                } else {
                    0.0
                };
            }
            let pivot = row[index] - dot(&row[..index], row);
            is_semidefinite &= pivot >= -1e-8 * row[index].abs();
            row[index] = if pivot > 1e-15 * row[index].abs() {
                pivot.sqrt()
            } else {
                0.0
            };
        }
        is_semidefinite
    }

    /// Solves L x = `values` in place. Fewer values use the leading rows, which are the factor of
    /// the leading part of the matrix.
    pub fn forward(&self, values: &mut [f64]) {
        for index in 0..values.len() {
            let row = self.row(index);
            values[index] = over(values[index] - dot(&row[..index], values), row[index]);
        }
    }

    /// Solves L L' x = `values` in place. The unknowns of dependent rows are zero.
    pub fn solve(&self, values: &mut [f64]) {
        self.forward(values);
        for index in (0..values.len()).rev() {
            let row = self.row(index);
            let value = over(values[index], row[index]);
            values[index] = value;
            add_multiple(&mut values[..index], -value, row);
        }
    }
}

fn over(value: f64, pivot: f64) -> f64 {
    if pivot > 0.0 { value / pivot } else { 0.0 }
}

fn start_of(row: usize) -> usize {
    row * (row + 1) / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn triangle(cells: &[f64]) -> Triangle {
        Triangle {
            size: 3,
            cells: cells.to_vec(),
        }
    }

    #[test]
    fn cholesky_matches_a_hand_calculation() {
        let mut matrix = triangle(&[4.0, 12.0, 37.0, -16.0, -43.0, 98.0]);
        assert!(matrix.factorise());
        assert_eq!(matrix.cells, [2.0, 6.0, 1.0, -8.0, 5.0, 3.0]);
        let mut values = [4.0 + 24.0 - 48.0, 12.0 + 74.0 - 129.0, -16.0 - 86.0 + 294.0];
        matrix.solve(&mut values);
        assert_eq!(values, [1.0, 2.0, 3.0]);
    }

    #[test]
    fn a_repeated_row_is_dropped_and_a_negative_pivot_is_reported() {
        let mut matrix = triangle(&[4.0, 4.0, 4.0, 0.0, 0.0, 1.0]);
        assert!(matrix.factorise());
        let mut values = [8.0, 8.0, 3.0];
        matrix.solve(&mut values);
        assert_eq!(values, [2.0, 0.0, 3.0]);
        assert!(!triangle(&[1.0, 2.0, 1.0, 0.0, 0.0, 1.0]).factorise());
    }
}
