//! Tells a split that nobody declared from a real move of the same size.
//!
//! A split lands near a customary ratio overnight, and stays there through the day. It leaves the
//! value traded and the day's range ordinary, where news multiplies them. `docs/actions.md` gives the
//! splits that these rules find, miss and invent on real data.

use super::{Gap, GapVerdict, Inquiry, MISDATING_DAYS, MarketMove, UndeclaredSplits, percent};
use crate::actions::entitlement::Undeclared;
use crate::actions::rules::SMALL_MOVE;
use crate::actions::split_ratios::customary_ratio;
use crate::actions::{SplitsInPrices, describe_split};
use crate::event::Kind;
use crate::prices::{Bar, LONG_WEEKEND_PERIODS, RecentDays, fold_change, log_size};

/// No asset is taken to have a usual range below this, however flat its prices are.
const LEAST_USUAL_RANGE: f64 = 0.005;
/// A split is at least this many of the asset's usual daily ranges.
const LEAST_RANGES: f64 = 6.0;
/// The bounds, as |ln ratio|, between the sizes of split that are held to different standards.
/// Real moves of a quarter are common, and real moves of a factor of eight almost unknown.
const SMALL_SPLIT: f64 = 0.35;
const MEDIUM_SPLIT: f64 = 0.6;
const HUGE_SPLIT: f64 = 2.0;
/// From this size on a gap may as well be a slip of the unit, such as pence for pounds.
const UNIT_SLIP: f64 = 3.5;
/// A week lasts up to this many of the mean steps between daily bars.
const WEEK_PERIODS: f64 = 7.0;

pub(super) fn usual_range(days: &RecentDays) -> Option<f64> {
    Some(days.usual_range()?.max(LEAST_USUAL_RANGE))
}

/// A day's trading beside what is usual for the asset.
pub(crate) struct Trading {
    /// The growth from the last close to the open and to the close, over the market's.
    to_open: Option<f64>,
    to_close: f64,
    /// The value traded and the range, each over its recent median.
    pub value_multiple: Option<f64>,
    range_multiple: Option<f64>,
    usual_range: Option<f64>,
}

impl Trading {
    /// `growth` is that to the bar's `close`.
    pub fn new(
        bar: &Bar,
        close: f64,
        growth: f64,
        recent_days: &RecentDays,
        market: MarketMove,
    ) -> Self {
        let usual_range = usual_range(recent_days);
        let traded_value = bar.volume.map(|volume| volume * close);
        Self {
            to_open: bar
                .positive_open()
                .map(|open| growth * open / close / market.to_open),
            to_close: growth / market.to_close,
            value_multiple: traded_value
                .zip(recent_days.usual_traded_value())
                .map(|(today, usual)| today / usual),
            range_multiple: bar
                .range()
                .zip(usual_range)
                .map(|(today, usual)| today / usual),
            usual_range,
        }
    }

    /// The ratio of the split that the day looks like, if it looks like one.
    pub fn split_ratio(&self) -> Option<f64> {
        let usual_range = self.usual_range?;
        let ratio = customary_ratio(1.0 / self.to_open.unwrap_or(self.to_close));
        let size = log_size(ratio);
        let lacks_evidence =
            size < SMALL_SPLIT && (self.to_open.is_none() || self.value_multiple.is_none());
        let is_split = size >= LEAST_RANGES * usual_range
            && !lacks_evidence
            && self.lands_on(ratio, usual_range)
            && self.is_ordinary_after(ratio);
        is_split.then_some(ratio)
    }

    /// Whether the open or the close is on the ratio, and the other not far from it.
    fn lands_on(&self, ratio: f64, usual_range: f64) -> bool {
        let size = log_size(ratio);
        let off_at_close = log_size(self.to_close * ratio);
        let off_at_open = self
            .to_open
            .map_or(off_at_close, |growth| log_size(growth * ratio));
        let near = if size >= HUGE_SPLIT {
            0.2
        } else if size >= SMALL_SPLIT {
            (0.1 * size).min(0.015 + 1.5 * usual_range)
        } else {
            0.06 * size
        };
        let not_far = near.max((0.25 * size).min(0.03 + 3.0 * usual_range));
        off_at_open.min(off_at_close) <= near && off_at_open.max(off_at_close) <= not_far
    }

    /// Whether the value traded and the range are what a split would leave.
    fn is_ordinary_after(&self, ratio: f64) -> bool {
        let size = log_size(ratio);
        if size >= UNIT_SLIP {
            return self
                .value_multiple
                .is_none_or(|multiple| fold_change(multiple) < 10.0);
        }
        if size >= HUGE_SPLIT {
            return true;
        }
        // Reverse splits often trade heavily, so the shares traded are the measure for them.
        let most = match size {
            _ if ratio < 1.0 => 6.0,
            size if size < SMALL_SPLIT => 2.0,
            size if size < MEDIUM_SPLIT => 3.0,
            _ => 4.0,
        };
        self.value_multiple
            .is_none_or(|multiple| multiple * ratio.min(1.0) <= most)
            && self
                .range_multiple
                .is_none_or(|multiple| multiple <= 1.5 * most)
    }

    /// The evidence in words, as in "the price moves -50.10%, on 0.9 times the usual value traded".
    pub fn describe(&self, growth: f64) -> String {
        match self.value_multiple {
            Some(multiple) => format!(
                "the price moves {}, on {multiple:.1} times the usual value traded",
                percent(growth)
            ),
            None => format!("the price moves {}", percent(growth)),
        }
    }
}

impl Inquiry<'_> {
    /// Looks for a split in what is left of today's move, and books it if the evidence and the settings allow.
    pub(super) fn weigh_gap(&mut self) -> Option<Gap> {
        let growth = self.growth()?;
        let is_explained = self.entitlement.is_large() || self.denies_split;
        if fold_change(growth) < SMALL_MOVE || is_explained || !self.is_screening() {
            return None;
        }
        let trading = self.trading(growth)?;
        let (gap, reason) = if let Some(ratio) = self.reversal_of_inferred_split(growth) {
            let reading = GapVerdict::Split;
            let reason = "the price is back where it was before the split that was inferred";
            (Gap { ratio, reading }, reason.into())
        } else if self.rules_out_split() || self.undoes_recent_move(growth) {
            return None;
        } else {
            let ratio = self.split_beside_missed_days(&trading, growth)?;
            let reading = self.classify_gap();
            (Gap { ratio, reading }, trading.describe(growth))
        };

        let split = describe_split(gap.ratio);
        let (kind, outcome) = match gap.reading {
            GapVerdict::Split => {
                self.entitlement.split *= gap.ratio;
                self.entitlement.undeclared = Undeclared::InferredSplit;
                let outcome = format!(
                    "it is booked as a {split}. Declare that in data.actions, or a split of 1 if there was none"
                );
                (Kind::UndeclaredSplit, outcome)
            }
            GapVerdict::Move => {
                let outcome = format!(
                    "an undeclared {split} would explain it, but it is booked as a move. Declare the split in data.actions"
                );
                (Kind::UndeclaredSplit, outcome)
            }
            GapVerdict::Unclear => {
                let outcome = format!(
                    "closes alone do not show whether that is a {split} or a real move; set data.prices to \"raw\" if splits show in the prices, and otherwise to \"split_adjusted\" or \"adjusted\""
                );
                (Kind::PricesUnclear, outcome)
            }
        };
        let detail = format!("{reason}; {outcome}");
        self.report(kind, 1.0 + growth * (gap.ratio - 1.0), detail);
        Some(gap)
    }

    /// Whether a gap must be a real move: the prices are adjusted, or the day shows nothing but a close
    /// and the vendor would have told of a split.
    pub(super) fn rules_out_split(&self) -> bool {
        let lone_close = self.today.bar.filter(|bar| bar.is_close_alone());
        match self.today.splits {
            SplitsInPrices::Adjusted => true,
            SplitsInPrices::SaidToShow => false,
            SplitsInPrices::Declared => lone_close.is_some(),
            SplitsInPrices::Unknown => {
                lone_close.is_some_and(|bar| bar.adj_close.is_some() || bar.split.is_some())
            }
        }
    }

    fn classify_gap(&self) -> GapVerdict {
        let lacks_evidence = self.today.bar.is_some_and(Bar::is_close_alone)
            && self.today.splits == SplitsInPrices::Unknown;
        match self.today.rules.undeclared_splits {
            UndeclaredSplits::Warn => GapVerdict::Move,
            UndeclaredSplits::Infer if lacks_evidence => GapVerdict::Unclear,
            UndeclaredSplits::Infer => GapVerdict::Split,
        }
    }

    pub(super) fn trading(&self, growth: f64) -> Option<Trading> {
        let (days, market) = (&self.screen.recent_days, self.today.market_move);
        let mut trading = Trading::new(self.today.bar?, self.close?, growth, days, market);
        // Over a suspension or a hole in the data, a price wanders further than in a day.
        let periods = days.periods_until(self.today.date);
        if periods > LONG_WEEKEND_PERIODS {
            trading.usual_range = trading.usual_range.map(|range| range * periods.sqrt());
        }
        Some(trading)
    }

    fn split_in(&self, trading: &Trading, growth: f64) -> Option<f64> {
        // A lone close, without an open or a volume, may be a bad tick until the next one bears it out.
        let is_lone_close = trading.to_open.is_none() && trading.value_multiple.is_none();
        if is_lone_close && fold_change(growth) > self.today.rules.max_jump {
            let suspect_growth = self.screen.suspect_growth?;
            let has_lasted = fold_change(growth / suspect_growth) < fold_change(growth);
            let first_day = Trading {
                to_open: Some(suspect_growth),
                ..*trading
            };
            return first_day.split_ratio().filter(|_| has_lasted);
        }
        let ratio = trading.split_ratio()?;
        // A split that was booked a little early, on a day that happened to fall, is not booked again.
        let nearby = self.booked_near(self.today.date, i32::MAX);
        let is_booked = nearby
            .iter()
            .any(|(_, booked)| booked.declared_part().split == ratio);
        (!is_booked).then_some(ratio)
    }

    /// As [`Self::split_in`], for an asset that may have missed a move of the market.
    fn split_beside_missed_days(&self, trading: &Trading, growth: f64) -> Option<f64> {
        let Some(missed) = self.screen.missed_market_growth else {
            return self.split_in(trading, growth);
        };
        let beside_market = Trading {
            to_open: trading.to_open.map(|to_open| to_open / missed),
            to_close: trading.to_close / missed,
            ..*trading
        };
        // After a short absence a stock has caught up with the market. After a suspension it may not have.
        let is_short_absence =
            self.screen.recent_days.periods_until(self.today.date) <= WEEK_PERIODS;
        if is_short_absence && let Some(ratio) = self.split_in(&beside_market, growth) {
            return Some(ratio);
        }
        let ratio = self.split_in(trading, growth)?;
        let is_mostly_market = log_size(beside_market.to_close) < log_size(ratio) / 2.0;
        (!is_mostly_market).then_some(ratio)
    }

    /// The inverse of a split that was inferred in the last few days, if today's move undoes its gap.
    fn reversal_of_inferred_split(&self, growth: f64) -> Option<f64> {
        let (date, inferred) = self.booked.iter().next_back()?;
        let is_recent = inferred.undeclared == Undeclared::InferredSplit
            && self.traded_days_since(date) <= MISDATING_DAYS;
        let is_undone = log_size(growth / inferred.split) < log_size(inferred.split) / 4.0;
        (is_recent && is_undone).then_some(1.0 / inferred.split)
    }
}
