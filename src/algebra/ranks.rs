//! Ranks, for rank correlations and for signals that are ranked across the assets.

/// Each value's rank less the mean rank. Equal values share the mean of their ranks.
pub(crate) fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
    sorted.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut ranks = vec![0.0; values.len()];
    let mut count_below = 0;
    for ties in sorted.chunk_by(|(a, _), (b, _)| a == b) {
        let rank = count_below as f64 + (ties.len() as f64 - values.len() as f64) / 2.0;
        for &(_, index) in ties {
            ranks[index] = rank;
        }
        count_below += ties.len();
    }
    ranks
}
