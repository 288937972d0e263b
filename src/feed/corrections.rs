//! Where files of bars overlap and differ, tells a later download's correction from its rescaled history.
//!
//! A vendor rescales all earlier prices after a split or a dividend, so the ratio of the two files' closes
//! is the same from day to day. The earlier file then stands, and `download.rs` takes the next return
//! within the later one. A correction is a day whose ratio breaks that run, and there the later file wins.

use jiff::civil::Date;

use super::download::Download;
use crate::market::{Day, Symbol};
use crate::prices::{Bar, fold_change};

/// Prices may have been rounded to this.
const TICK: f64 = 0.01;
/// Ratios that differ by more than this are not the same, however low the prices.
const MOST_ROUNDING: f64 = 0.005;
/// A close that is this factor further from its neighbours than another is the wrong one of the two.
const OUTLIER_FACTOR: f64 = 1.15;
/// No vendor raises past prices by less than this factor but to correct them.
const LEAST_REVERSE_SPLIT: f64 = 1.2;

/// One of the files, whose index is that in [`Bar::file`].
#[derive(Clone, Copy)]
pub(crate) struct OverlappingFile<'a> {
    pub last_date: Option<Date>,
    pub download: &'a Download,
}

/// One day of several files, each symbol's rows ending with that of the file which ends soonest.
pub(crate) struct Overlap<'a> {
    pub today: &'a Day,
    /// The next date of the same files.
    pub next: Option<&'a Day>,
    pub files: &'a [OverlappingFile<'a>],
    /// A symbol's close on the day before.
    pub previous_close: &'a dyn Fn(&Symbol) -> Option<f64>,
}

impl Overlap<'_> {
    /// The rows that are to follow, and so replace, those of their `file` and symbol.
    pub fn corrected_bars(&self) -> Vec<Bar> {
        let bars = Vec::from_iter(self.today.bars.iter());
        let by_symbol = bars.chunk_by(|a, b| a.symbol == b.symbol);
        by_symbol
            .filter(|rows| rows.len() > 1)
            .filter_map(|rows| self.corrected_bar(rows))
            .collect()
    }

    fn corrected_bar(&self, rows: &[Bar]) -> Option<Bar> {
        let by_file = rows.chunk_by(|a, b| a.file == b.file).rev();
        let mut versions = by_file.filter_map(<[Bar]>::last);
        let first = versions.next()?;
        let mut standing = first.clone();
        let mut earlier = first;
        for later in versions {
            let is_news = self.file_of(later).last_date > self.file_of(earlier).last_date
                && !later.is_same_as(earlier);
            if is_news && let Some(scale) = self.scale_if_correction(&standing, later) {
                standing = corrected(&standing, later, scale);
            }
            earlier = later;
        }
        (!standing.is_same_as(first)).then_some(standing)
    }

    fn file_of(&self, bar: &Bar) -> OverlappingFile<'_> {
        self.files[bar.file as usize]
    }

    /// If `later` corrects `standing`, the factor that brings its file's prices to the scale of the other.
    fn scale_if_correction(&self, standing: &Bar, later: &Bar) -> Option<f64> {
        let later_close = later.positive_close()?;
        let before = self.file_of(later).download.scale_of(&later.symbol);
        let (next_close, after) = self.next_close_and_ratio(later);
        let Some(close) = standing.positive_close() else {
            return Some(before.or(after).unwrap_or(1.0));
        };
        let ratio = close / later_close;
        let rounding = (TICK / close + TICK / later_close).min(MOST_ROUNDING);
        let is_same = |one: f64, other: f64| fold_change(one / other) <= 1.0 + rounding;
        let is_rescaled = [before, after]
            .into_iter()
            .flatten()
            .any(|each| is_same(each, ratio));
        let previous = (self.previous_close)(&later.symbol);

        let scale = match (before, after) {
            _ if is_same(ratio, 1.0) => 1.0,
            (Some(before), _) if is_same(before, 1.0) => 1.0,
            // The ratio steps at an action that only one of the files is adjusted for.
            _ if is_rescaled || standing.declares_action() || later.declares_action() => {
                return None;
            }
            (Some(before), Some(after)) if !is_same(before, after) => return None,
            (Some(scale), _) | (None, Some(scale)) => scale,
            // With one day in common, only the bar itself and the day before can tell.
            (None, None) => {
                let opens = standing.open.zip(later.open);
                let is_correction = opens.is_some_and(|(one, other)| is_same(one, other))
                    || (1.0 / LEAST_REVERSE_SPLIT..1.0).contains(&ratio)
                    || is_outlier(close, later_close, [previous, None]);
                is_correction.then_some(1.0)?
            }
        };
        // So a short file that patches a long one is not undone by it.
        let neighbours = [previous, next_close.map(|next| next * scale)];
        (!is_outlier(later_close * scale, close, neighbours)).then_some(scale)
    }

    /// The next close in the bar's own file, and the ratio to it of an earlier file's close of that day.
    fn next_close_and_ratio(&self, bar: &Bar) -> (Option<f64>, Option<f64>) {
        let rows = Vec::from_iter(self.next.iter().flat_map(|next| next.bars_of(&bar.symbol)));
        let own = rows.iter().rfind(|row| row.file == bar.file);
        let own_close = own.and_then(Bar::positive_close);
        let earlier = rows.last().filter(|row| row.file != bar.file);
        let earlier_close = earlier.and_then(Bar::positive_close);
        (own_close, earlier_close.zip(own_close).map(|(a, b)| a / b))
    }
}

/// Whether `close` is much further than `other` from each of the neighbouring closes that are known.
fn is_outlier(close: f64, other: f64, neighbours: [Option<f64>; 2]) -> bool {
    let mut known = neighbours.into_iter().flatten().peekable();
    known.peek().is_some()
        && known.all(|each| fold_change(close / each) >= OUTLIER_FACTOR * fold_change(other / each))
}

/// `standing` with what `later` has, at `scale` times its prices. The ratio of `adj_close` to the close stays.
fn corrected(standing: &Bar, later: &Bar, scale: f64) -> Bar {
    let price = |value: Option<f64>| value.map(|value| value * scale);
    let close = price(later.close);
    let mut bar = Bar {
        open: price(later.open).or(standing.open),
        high: price(later.high).or(standing.high),
        low: price(later.low).or(standing.low),
        close,
        ..standing.clone()
    };
    if let (Some(adj_close), Some(old), Some(new)) =
        (&mut bar.adj_close, standing.positive_close(), close)
    {
        *adj_close *= new / old;
    }
    if scale == 1.0 {
        bar.volume = later.volume.or(standing.volume);
        bar.dividend = later.dividend.or(standing.dividend);
        bar.split = later.split.or(standing.split);
        bar.capital_gain = later.capital_gain.or(standing.capital_gain);
    }
    bar
}
