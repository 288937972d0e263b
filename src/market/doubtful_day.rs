//! Whether a day's bars as a whole can be believed.
//!
//! Yesterday's file under today's date, or a file in another unit, looks fine bar by bar. The daemon
//! does not book such a day until it is replaced or approved. A replay books it, with an event.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::split_ratios::fold_change;
use super::{Asset, Bar, Day, Market, MarketRules};
use crate::error::{Invalid, require_within};

/// The `[data.holds]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HoldSettings {
    /// A day is judged as a whole only if at least this many members of the universe traded on it.
    #[default = 10]
    pub min_members: usize,
    /// A day is held if over this share of its bars repeat the last day's prices and volumes. 1 turns
    /// this off.
    #[default = 0.5]
    pub repeated_share: f64,
    /// A day is held if at least this share of its bars move by more than `data.max_jump`, with no
    /// action declared. 0 turns this off.
    #[default = 0.2]
    pub suspect_share: f64,
    /// A day is held if most of its bars move by more than this, up or down, as a fraction. 0 turns
    /// this off.
    #[default = 0.15]
    pub median_move: f64,
    /// A bar is doubtful if it rises by more than this fraction, or falls by the same factor, alone and on
    /// ordinary volume. Orders wait for approval if 1% of NAV rests on it. 0 turns this off.
    #[default = 0.25]
    pub lone_move: f64,
}

impl HoldSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("min_members", self.min_members as f64, 1.0, 1e9)?;
        require_within("repeated_share", self.repeated_share, 0.0, 1.0)?;
        require_within("suspect_share", self.suspect_share, 0.0, 1.0)?;
        require_within("lone_move", self.lone_move, 0.0, 1e3)?;
        require_within("median_move", self.median_move, 0.0, 1e3)
    }
}

/// How many of the members that traded have each kind of bar.
#[derive(Default)]
struct BarCounts {
    traded: usize,
    repeated: usize,
    suspect: usize,
    moved_far: usize,
}

impl BarCounts {
    fn add(&mut self, asset: &Asset, bar: &Bar, rules: &MarketRules) {
        let Some(close) = bar
            .traded_close()
            .filter(|_| asset.is_candidate() && asset.price() > 0.0)
        else {
            return;
        };
        self.traded += 1;
        if close == asset.price() && bar.volume == asset.volume && bar.positive_open() == asset.open
        {
            self.repeated += 1;
        }
        if bar.declares_action() {
            return;
        }
        let growth = close / asset.price();
        if rules.max_jump > 0.0 && fold_change(growth) > rules.max_jump {
            self.suspect += 1;
        }
        if (growth - 1.0).abs() > rules.holds.median_move {
            self.moved_far += 1;
        }
    }

    fn doubt(&self, holds: &HoldSettings) -> Option<String> {
        let Self {
            traded,
            repeated,
            suspect,
            moved_far,
        } = *self;
        if traded < holds.min_members {
            return None;
        }
        if repeated as f64 > holds.repeated_share * traded as f64 {
            return Some(format!(
                "{repeated} of {traded} bars repeat the last day's prices and volumes"
            ));
        }
        if holds.suspect_share > 0.0 && suspect as f64 >= holds.suspect_share * traded as f64 {
            return Some(format!(
                "{suspect} of {traded} bars move by more than data.max_jump"
            ));
        }
        if holds.median_move > 0.0 && 2 * moved_far > traded {
            let percent = 100.0 * holds.median_move;
            return Some(format!(
                "{moved_far} of {traded} bars move by more than {percent:.0}%"
            ));
        }
        None
    }
}

impl Market {
    /// Why `day`, to which the market has not advanced yet, looks wrong as a whole, if it does.
    pub fn doubt_about(&self, day: &Day, rules: &MarketRules) -> Option<String> {
        let mut finder = day.bar_finder();
        let mut bars: Vec<_> = self
            .assets
            .iter()
            .map(|asset| finder.bars_of(&asset.symbol).last())
            .collect();
        if bars.iter().flatten().count() < day.bars.len() {
            for (id, bar) in self.bars_spelt_otherwise(day) {
                bars[id].get_or_insert(bar);
            }
        }
        self.doubt_about_bars(&bars, rules)
    }

    /// Whether a day that had only bars like this one would look wrong.
    pub fn doubts_bar(&self, bar: &Bar, rules: &MarketRules) -> bool {
        let mut counts = BarCounts::default();
        if let Some(id) = self.find_loosely(&bar.symbol) {
            counts.add(&self.assets[id], bar, rules);
        }
        let holds = HoldSettings {
            min_members: 1,
            ..rules.holds
        };
        counts.doubt(&holds).is_some()
    }

    /// `bars` are the day's, by id.
    pub(super) fn doubt_about_bars(
        &self,
        bars: &[Option<&Bar>],
        rules: &MarketRules,
    ) -> Option<String> {
        let mut counts = BarCounts::default();
        for (asset, bar) in self.assets.iter().zip(bars) {
            if let Some(bar) = bar {
                counts.add(asset, bar, rules);
            }
        }
        counts.doubt(&rules.holds)
    }
}
