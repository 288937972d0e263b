//! Covariance union: the x and C of least det C with C ⪰ A + (x − a)(x − a)' for every source (a, A).

use super::{Estimate, Moments, all_topics};
use crate::algebra::{Matrix, add_multiple};

const MAX_ITERATIONS: usize = 2000;
/// The root mean square gap at which the search ends. It leaves about 0.1% of C to gain.
const TOLERANCE: f64 = 1e-4;
const PENALTY: f64 = 1.5;
const RELAXATION: f64 = 1.7;

/// For one topic the least of the highest of some parabolas lies at the foot of one, or where two cross.
pub(super) fn by_topic(sources: &[Estimate]) -> Estimate {
    let topics = all_topics(sources);
    let moments: Vec<_> = sources
        .iter()
        .map(|source| source.moments(&topics))
        .collect();
    let unite = |place: usize| {
        let given = || moments.iter().filter_map(move |own| own[place]);
        let cover = |x: f64| {
            (
                x,
                given()
                    .map(|(mean, variance)| variance + (x - mean) * (x - mean))
                    .fold(0.0, f64::max),
            )
        };
        let crossing = |(a, of_a): Moments, (b, of_b): Moments| {
            if a == b {
                a
            } else {
                0.5 * (a + b + (of_a - of_b) / (a - b))
            }
        };
        let candidates = given().flat_map(|one| given().map(move |other| crossing(one, other)));
        candidates
            .map(cover)
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or_default()
    };
    let united: Vec<_> = (0..topics.len()).map(unite).collect();
    Estimate::diagonal(topics, united.into_iter())
}

/// With L = C^(−1/2) and y = L x, each condition says that the matrix [L √A, L a − y] has no
/// singular value above 1. That is convex, and is solved by the alternating direction method of
/// multipliers. Wherever that stops, C is then scaled so that it covers every source.
///
/// On a topic that it lacks, a source is taken to be certain of the mean of the others.
pub(super) fn jointly(sources: &[Estimate]) -> Option<Estimate> {
    let topics = all_topics(sources);
    let (size, share) = (topics.len(), 1.0 / sources.len() as f64);
    let moments: Vec<_> = sources
        .iter()
        .map(|source| source.moments(&topics))
        .collect();
    let average = |place: usize| {
        crate::algebra::series::mean_of(moments.iter().filter_map(|own| Some(own[place]?.0)))
    };
    let centre: Vec<f64> = (0..size).map(average).collect();
    let block = |(source, own): (&Estimate, &Vec<Option<Moments>>)| {
        let mut block = source.on(&topics).matrix().root();
        let gaps = own
            .iter()
            .zip(&centre)
            .map(|(own, centre)| own.map_or(0.0, |(mean, _)| mean - centre));
        block
            .0
            .iter_mut()
            .zip(gaps)
            .for_each(|(row, gap)| row.push(gap));
        block
    };
    let blocks: Vec<Matrix> = sources.iter().zip(&moments).map(block).collect();

    // In these coordinates the blocks' squares average to the identity, which makes each step a closed form.
    let zero = Matrix::from_fn(size, size, |_, _| 0.0);
    let pooled = blocks
        .iter()
        .fold(zero, |sum, block| sum.plus(share, &block.cross(block)));
    let factor = pooled.cholesky();
    let whiten = |block: &Matrix| {
        let mut columns = block.transposed();
        columns
            .0
            .iter_mut()
            .for_each(|column| factor.forward(column));
        columns
    };
    let (shape, shift, largest) = search(&blocks.iter().map(whiten).collect::<Vec<_>>(), size);

    let root = pooled.root().cross(&shape.inverse()?);
    let mut means = root.apply(&shift);
    add_multiple(&mut means, 1.0, &centre);
    Some(Estimate::full(
        topics,
        means,
        root.cross(&root).scaled(largest),
    ))
}

/// From the columns of each source's block: L, y, and the largest squared singular value that they leave.
fn search(columns: &[Matrix], size: usize) -> (Matrix, Vec<f64>, f64) {
    let (blocks, count): (Vec<Matrix>, _) = (
        columns.iter().map(Matrix::transposed).collect(),
        columns.len() as f64,
    );
    let mut inside: Vec<Matrix> = blocks.iter().cloned().map(project).collect();
    let mut duals = vec![Matrix::from_fn(size, size + 1, |_, _| 0.0); columns.len()];
    let (mut shape, mut shift, mut images) = Default::default();
    for _ in 0..MAX_ITERATIONS {
        let mut pulled = Matrix::from_fn(size, size, |_, _| 0.0);
        shift = vec![0.0; size];
        for ((inside, dual), block) in inside.iter().zip(&duals).zip(&blocks) {
            let goal = inside.clone().plus(-1.0, dual);
            shift
                .iter_mut()
                .zip(&goal.0)
                .for_each(|(shift, row)| *shift -= row[size] / count);
            pulled = pulled.plus(0.5 / count, &goal.cross(block));
        }
        // The L that minimises −ln det L plus the penalty on its distance from the pull.
        let stretch = |(value, vector): (f64, Vec<f64>)| {
            let length = (0.5 * (value + (value * value + 4.0 / (PENALTY * count)).sqrt())).sqrt();
            vector.into_iter().map(|part| length * part).collect()
        };
        let half = pulled
            .transposed()
            .plus(1.0, &pulled)
            .eigenpairs()
            .into_iter()
            .map(stretch)
            .collect::<Matrix>()
            .transposed();
        shape = half.cross(&half);
        let image = |columns: &Matrix| {
            let mut image = shape.cross(columns);
            image
                .0
                .iter_mut()
                .zip(&shift)
                .for_each(|(row, shift)| row[size] -= shift);
            image
        };
        images = columns.iter().map(image).collect::<Vec<Matrix>>();
        let mut gaps = 0.0;
        for ((image, inside), dual) in images.iter().zip(&mut inside).zip(&mut duals) {
            let relaxed = std::mem::take(dual)
                .plus(RELAXATION, image)
                .plus(1.0 - RELAXATION, inside);
            let before = std::mem::replace(inside, project(relaxed.clone()));
            *dual = relaxed.plus(-1.0, inside);
            gaps += [before, image.clone()]
                .map(|other| other.plus(-1.0, inside))
                .iter()
                .map(|gap| gap.inner(gap))
                .sum::<f64>();
        }
        if gaps <= TOLERANCE * TOLERANCE * size as f64 {
            break;
        }
    }
    let largest = images
        .iter()
        .map(|image: &Matrix| image.cross(image).eigenpairs()[0].0)
        .fold(0.0, f64::max);
    (shape, shift, largest)
}

/// The nearest matrix with no singular value above 1.
fn project(mut matrix: Matrix) -> Matrix {
    let columns = matrix.transposed();
    for (square, direction) in matrix
        .cross(&matrix)
        .eigenpairs()
        .into_iter()
        .take_while(|(square, _)| *square > 1.0)
    {
        let (along, excess) = (columns.apply(&direction), 1.0 - 1.0 / square.sqrt());
        matrix
            .0
            .iter_mut()
            .zip(&direction)
            .for_each(|(row, part)| add_multiple(row, -excess * part, &along));
    }
    matrix
}
