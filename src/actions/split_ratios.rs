//! The ratios in which companies split their shares, and measures of how far a ratio is from 1.

use crate::prices::fold_change;

/// New shares for old ones in the customary splits, and old for new in the customary reverse splits.
#[rustfmt::skip]
const FORWARD_SPLITS: [(u32, u32); 17] = [
    (5, 4), (4, 3), (3, 2), (2, 1), (5, 2), (3, 1), (4, 1), (5, 1), (6, 1), (7, 1), (8, 1), (10, 1), (15, 1),
    (20, 1), (25, 1), (50, 1), (100, 1),
];
const REVERSE_SPLITS: [u32; 17] = [2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50, 100];

fn customary_splits() -> impl Iterator<Item = (u32, u32)> {
    FORWARD_SPLITS
        .into_iter()
        .chain(REVERSE_SPLITS.map(|old| (1, old)))
}

/// The customary ratio of new to old shares that is nearest to `factor`.
pub(super) fn customary_ratio(factor: f64) -> f64 {
    let ratios = customary_splits().map(|(new, old)| f64::from(new) / f64::from(old));
    ratios
        .min_by(|a, b| fold_change(factor / a).total_cmp(&fold_change(factor / b)))
        .unwrap_or(1.0)
}

/// As in "3-for-2 split", or "split of 1.05" for a ratio that is not customary.
pub(crate) fn describe_split(ratio: f64) -> String {
    let inverses = FORWARD_SPLITS.map(|(new, old)| (old, new));
    let customary = customary_splits()
        .chain(inverses)
        .find(|&(new, old)| fold_change(ratio * f64::from(old) / f64::from(new)) < 1.0 + 1e-5);
    match customary {
        Some((new, old)) => format!("{new}-for-{old} split"),
        None => format!("split of {}", (ratio * 1e6).round() / 1e6),
    }
}
