//! A day whose bars are doubted, and which of its files count once others have come.
//!
//! Files are told apart by their bars, and never by their names or times. A file with a bar that has
//! not been held is a later one, and wins. A file that only repeats held bars changes nothing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::digest::sha256;
use crate::market::{Day, Market, MarketRules, Symbol};
use crate::prices::Bar;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::daemon) struct HeldDay {
    /// Each symbol's bars that have been held, the earliest first.
    versions: BTreeMap<Symbol, Vec<Bar>>,
    /// This identifies the bars that were last held. An approval names it.
    pub fingerprint: String,
    /// Whether the operator has discarded the day's bars.
    pub is_skipped: bool,
}

impl HeldDay {
    /// Gives `day` the bars that its files come to, and says why they are doubted, if they are. `files` has
    /// each file's bars for it, in the usual order.
    pub fn judge(
        &mut self,
        day: &mut Day,
        files: &[Vec<Bar>],
        market: &Market,
        rules: &MarketRules,
        min_coverage: f64,
    ) -> Option<String> {
        loop {
            let (all, trusted) = self.merge(files, |bar| market.doubts_bar(bar, rules));
            let left_over = all.len() - trusted.len();
            day.bars = trusted.iter().cloned().collect();
            let mut doubt = market.doubt_about(day, rules);
            // Once these bars are known to be held, another file's may win.
            if doubt.is_some() && self.add_versions(&trusted) {
                continue;
            }
            if doubt.is_none() && left_over > 0 && !market.coverage(day).reaches(min_coverage) {
                doubt = Some(format!(
                    "{left_over} of its doubted bars have not been replaced"
                ));
            }
            if doubt.is_some() {
                self.fingerprint = self.fingerprint_of(&all);
                day.bars = all.into();
            }
            return doubt;
        }
    }

    /// Whether the bar is one that has been held.
    pub fn has(&self, bar: &Bar) -> bool {
        self.version_of(bar).is_some()
    }

    fn version_of(&self, bar: &Bar) -> Option<usize> {
        let versions = self.versions.get(&bar.symbol)?;
        versions.iter().position(|held| held.is_same_as(bar))
    }

    /// Returns whether any of the bars is new.
    fn add_versions(&mut self, bars: &[Bar]) -> bool {
        let mut has_added = false;
        for bar in bars {
            if !self.has(bar) {
                let versions = self.versions.entry(bar.symbol.clone()).or_default();
                versions.push(bar.clone());
                has_added = true;
            }
        }
        has_added
    }

    /// One bar for each symbol, and the same less the doubted bars of files that a later one has replaced.
    fn merge(&self, files: &[Vec<Bar>], is_doubted: impl Fn(&Bar) -> bool) -> (Vec<Bar>, Vec<Bar>) {
        let mut files: Vec<&Vec<Bar>> = files.iter().collect();
        files.sort_by_cached_key(|bars| self.lateness(bars));
        let latest = files.last().map_or(0, |bars| self.lateness(bars));

        let mut winners = BTreeMap::new();
        for bars in files {
            let is_replaced = self.lateness(bars) < latest;
            for bar in bars {
                winners.insert(&bar.symbol, (bar, is_replaced));
            }
        }
        let all = winners.values().map(|&(bar, _)| bar.clone()).collect();
        winners.retain(|_, (bar, is_replaced)| !(*is_replaced && is_doubted(bar)));
        (all, winners.values().map(|&(bar, _)| bar.clone()).collect())
    }

    /// The latest version that a file has of any held bar. One that was never held is latest of all.
    fn lateness(&self, bars: &[Bar]) -> usize {
        // Of a file's rows for one symbol, the last is used.
        let used: BTreeMap<&Symbol, &Bar> = bars.iter().map(|bar| (&bar.symbol, bar)).collect();
        used.into_values()
            .filter(|bar| self.versions.contains_key(&bar.symbol))
            .map(|bar| self.version_of(bar).unwrap_or(usize::MAX))
            .max()
            .unwrap_or(0)
    }

    /// A held bar counts as it was first seen, so a repeat with other rounding changes nothing.
    fn fingerprint_of(&self, bars: &[Bar]) -> String {
        let mut text = String::new();
        for bar in bars {
            let first_seen = match self.version_of(bar) {
                Some(version) => &self.versions[&bar.symbol][version],
                None => bar,
            };
            text += &format!("{} {:?}\n", bar.symbol, first_seen.values());
        }
        sha256(text)
    }
}
