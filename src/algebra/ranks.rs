//! Ranks, for rank correlations and for signals that are ranked across the assets.

/// Each value's rank less the mean rank. Equal values share the mean of their ranks.
pub(crate) fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let keys = values.iter().map(|&value| sort_key(value));
    let mut sorted: Vec<(i64, usize)> = keys.zip(0..).collect();
    sorted.sort_unstable_by_key(|&(key, _)| key);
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

/// An integer that is in the same order as the number, and is quicker to compare. Both zeros have one key.
fn sort_key(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The middle value, or of an even number the greater of the middle two. It reorders `values`.
pub(crate) fn upper_median(values: &mut [f64]) -> f64 {
    *values
        .select_nth_unstable_by(values.len() / 2, f64::total_cmp)
        .1
}
