//! Gathers the splits that only the prices point to, from the market's verdicts.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::actions::{Correction, Gap};
use crate::event::{Event, Kind};
use crate::market::{Market, Symbol};

pub(crate) struct SplitCandidate {
    id: usize,
    /// The day of the gap. A lone close is judged only on the next.
    pub date: Date,
    judged_on: Date,
    pub symbol: Symbol,
    /// New shares for each old share.
    pub ratio: f64,
    pub evidence: String,
}

#[derive(Default)]
pub(crate) struct SplitCandidates {
    pub list: Vec<SplitCandidate>,
    /// By asset id, the date of a suspect close that has yet to be decided on.
    suspect_since: BTreeMap<usize, Date>,
}

impl SplitCandidates {
    /// Takes the verdicts of `date`, to whose close `market` has come.
    pub fn observe(&mut self, date: Date, market: &Market, events: &[Event]) {
        self.drop_declared(market);
        for event in events {
            let Some(stake) = event.stake else {
                continue;
            };
            match event.kind {
                Kind::SuspectPrice => {
                    self.suspect_since.insert(stake.id, date);
                }
                Kind::UndeclaredSplit | Kind::PricesUnclear => {
                    self.add(date, stake.id, market, &event.detail)
                }
                _ => {}
            }
        }
        self.suspect_since.retain(|&id, _| market.is_frozen(id));
    }

    fn add(&mut self, date: Date, id: usize, market: &Market, detail: &str) {
        let asset = &market.assets[id];
        let Some(Gap { ratio, .. }) = market.undeclared_split(id) else {
            return;
        };
        // The event gives the evidence, and after a semicolon what was booked.
        let evidence = detail.split(';').next().unwrap_or(detail);
        self.list.push(SplitCandidate {
            id,
            date: self.suspect_since.remove(&id).unwrap_or(date),
            judged_on: date,
            symbol: asset.symbol.clone(),
            ratio,
            evidence: evidence.into(),
        });
    }

    /// A split that is declared a few days after its gap needs no suggesting.
    fn drop_declared(&mut self, market: &Market) {
        for correction in &market.corrections {
            let Correction {
                booked, corrected, ..
            } = correction;
            let changes_only_cash = corrected.split == booked.split
                && corrected.distribution() != booked.distribution();
            if changes_only_cash {
                continue;
            }
            self.list.retain(|candidate| {
                let days = candidate.date..=candidate.judged_on;
                candidate.id != correction.id || !days.contains(&correction.date)
            });
        }
    }
}
