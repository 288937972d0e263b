//! How much of a day has arrived.

use std::fmt;

use super::{Asset, Change, CorporateAction, Day, Market, Symbol};

const NAMED: usize = 5;

/// Of the members that had a row on the last day, and whose absence no notice explains.
pub(crate) struct Coverage<'a> {
    pub received: usize,
    pub missing: Vec<&'a Symbol>,
}

impl Market {
    pub fn coverage(&self, day: &Day) -> Coverage<'_> {
        let is_fresh = |notice: &&CorporateAction| {
            Some(notice.date) > self.date
                && !matches!(notice.change, Change::Split(_) | Change::Dividend(_))
        };
        let is_explained = |asset: &Asset| {
            day.notices
                .iter()
                .filter(is_fresh)
                .any(|notice| notice.symbol.loose() == asset.symbol.loose())
        };
        let mut coverage = Coverage {
            received: 0,
            missing: Vec::new(),
        };
        for asset in self
            .assets
            .iter()
            .filter(|asset| asset.has_row && asset.is_member && day.includes(asset))
        {
            if !day.bars_of(&asset.symbol).is_empty() {
                coverage.received += 1;
            } else if !is_explained(asset) {
                coverage.missing.push(&asset.symbol);
            }
        }
        coverage
    }
}

impl Coverage<'_> {
    pub fn reaches(&self, share: f64) -> bool {
        self.received as f64 >= share * (self.received + self.missing.len()) as f64 - 1e-9
    }
}

impl fmt::Display for Coverage<'_> {
    fn fmt(&self, to: &mut fmt::Formatter) -> fmt::Result {
        let named: Vec<&str> = self
            .missing
            .iter()
            .take(NAMED)
            .map(|symbol| symbol.as_str())
            .collect();
        let (all, rest) = (
            self.received + self.missing.len(),
            if self.missing.len() > NAMED {
                " and others"
            } else {
                ""
            },
        );
        write!(
            to,
            "{} of {all} have arrived, and not {}{rest}",
            self.received,
            named.join(", ")
        )
    }
}
