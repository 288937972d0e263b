//! Bars in, screened prices and returns out.

mod action;
mod asset;
mod basis;
mod calendar;
mod corporate_action;
mod coverage;
mod day;
mod instruction;
mod point_in_time;
mod quote;
mod rules;
mod view;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use crate::symbol::{MARKET, Symbol};
pub(crate) use action::Action;
pub(crate) use asset::{Asset, Profile};
use basis::Evidence;
pub(crate) use basis::Prices;
pub(crate) use calendar::Calendar;
pub(crate) use corporate_action::{Change, CorporateAction, NOTICE_DAYS, Payout};
pub use day::{Bar, Day};
pub(crate) use day::{Restated, date_of_day_number, day_number};
pub(crate) use instruction::{
    BUST, Instruction, Mode, Positions, Report, ReportKind, Request, order_id_prefix,
    split_order_id,
};
pub(crate) use point_in_time::{PointInTimeId, PointInTimeTable, PointInTimeTables, TableKind};
pub(crate) use rules::MarketRules;
pub(crate) use view::{RESERVED_SOURCES, View, Views, plain_name};

use crate::error::{Error, Result};
use crate::event::{Events, Kind};

/// Every asset seen so far, as of the last close.
///
/// An asset's place in `assets` never changes, and indexes every per-asset vector in the core.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Market {
    pub assets: Vec<Asset>,
    /// Places in `assets`, in order of symbol.
    pub by_symbol: Vec<usize>,
    pub first_date: Option<Date>,
    pub date: Option<Date>,
    pub previous_date: Option<Date>,
    /// The date of the last input, which may have been a holiday.
    pub last_input: Option<Date>,
    /// The mean of the members' observed returns today.
    pub mean_return: Option<f64>,
    /// What a unit of cash earned since the previous close.
    pub cash_return: f64,
    /// The interest rate from this close on.
    pub cash_rate_annual: f64,
    evidence: Evidence,
    /// Those that the last day carried.
    notices: Vec<CorporateAction>,
}

impl Market {
    /// Refuses a day that cannot follow the last one, or whose bars cannot be used.
    pub fn admit(&self, day: &Day) -> Result<()> {
        let date = day.date;
        if let Some(last) = self.last_input.filter(|&last| last >= date) {
            return Err(Error::input(format!(
                "{date} does not follow {last}; give each day once, in order"
            )));
        }
        for bar in &day.bars {
            if let Some(fault) = Symbol::fault(bar.symbol.as_str())
                .map(String::from)
                .or_else(|| bar.fault())
            {
                return Err(Error::input(format!(
                    "{date}, {:?}: {fault}",
                    bar.symbol.as_str()
                )));
            }
        }
        Ok(())
    }

    /// If the exchange is closed on the day, says so. No trading day is then made of its bars.
    pub fn refuse_holiday(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) -> bool {
        self.last_input = Some(day.date);
        let is_closed = rules.is_closed(day.date);
        if is_closed {
            let detail = format!(
                "{} bars are not used, because the calendar has no trading on this day; if it had, add it to data.trading_days",
                day.bars.len()
            );
            events.general(Kind::HolidayBars, detail);
        }
        is_closed
    }

    pub fn advance(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.first_date.get_or_insert(day.date);
        self.previous_date = self.date.replace(day.date);
        self.cash_return = self.cash_rate_annual * self.years_elapsed();
        self.cash_rate_annual = day.cash_rate_annual.unwrap_or(rules.cash_rate_annual);
        rules
            .calendar
            .iter()
            .for_each(|calendar| calendar.review(self.previous_date, day.date, events));

        self.assets
            .iter_mut()
            .for_each(|asset| asset.renamed_from = None);
        let mut notices = self.fresh_notices(day, events);
        self.rename(&mut notices, events);
        let bars = self.match_bars(day, rules, events);
        let notices: Vec<(usize, &CorporateAction)> = notices
            .iter()
            .filter_map(|notice| Some((self.find_by_any_name(&notice.symbol)?, notice)))
            .collect();
        for place in 0..self.by_symbol.len() {
            let id = self.by_symbol[place];
            self.advance_asset(id, bars[id], &notices, rules, events);
            self.update_membership(id, day, rules, events);
        }
        let members = self
            .by_symbol
            .iter()
            .map(|&id| &self.assets[id])
            .filter(|asset| asset.is_member);
        let (sum, count) = members
            .filter_map(|asset| asset.today.observed_return)
            .fold((0.0, 0.0), |(sum, count), observed| {
                (sum + observed, count + 1.0)
            });
        self.mean_return = (count > 0.0).then(|| sum / count);
        notices
            .iter()
            .for_each(|(id, notice)| self.apply_exit(*id, &notice.change, events));
    }

    fn advance_asset(
        &mut self,
        id: usize,
        row: Option<&Bar>,
        notices: &[(usize, &CorporateAction)],
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let mut amended = self.with_notices(id, row, notices);
        if let Some((bar, action)) = amended
            .as_ref()
            .or(row)
            .and_then(|bar| Some((bar, Action::declared(bar)?)))
        {
            if action != Action::NONE {
                self.evidence
                    .weigh(bar, action, self.assets[id].last_quote());
            }
            // Under `auto`, the prices themselves still say whether a large action is in them.
            let is_large = || {
                bar.traded_close()
                    .is_some_and(|close| action.is_large(close))
            };
            if rules.prices == Prices::Adjusted
                || (rules.prices == Prices::Auto && self.evidence.verdict().0 && !is_large())
            {
                amended = Some(Bar {
                    split: None,
                    dividend: None,
                    ..bar.clone()
                });
            }
        }
        let changes = || {
            notices
                .iter()
                .filter(|(own, _)| *own == id)
                .map(|(_, notice)| &notice.change)
        };
        let asset = &mut self.assets[id];
        asset.advance(
            amended.as_ref().or(row),
            changes().any(|change| matches!(change, Change::Exit { .. })),
            rules,
            events,
        );
        asset.is_withdrawn |= changes().any(|change| *change == Change::Withdrawal);
        asset.has_row = row.is_some();
        self.date
            .into_iter()
            .for_each(|date| asset.remember_action(date));
    }

    fn update_membership(
        &mut self,
        id: usize,
        day: &Day,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let asset = &mut self.assets[id];
        let is_member = !asset.is_delisted
            && !asset.is_withdrawn
            && day.includes(asset)
            && asset.symbols().any(|symbol| rules.admits(symbol));
        if is_member != asset.is_member && self.previous_date.is_some() {
            let (kind, detail) = if is_member {
                (Kind::Joined, "in the universe from today")
            } else {
                (Kind::Left, "not in the universe from today")
            };
            events.about(&asset.symbol, kind, detail);
        }
        asset.is_member = is_member;
    }

    /// Takes on the profiles of new rules.
    pub fn adopt(&mut self, rules: &MarketRules) {
        for asset in &mut self.assets {
            let profile = asset
                .symbols()
                .map(|symbol| rules.profile_of(symbol))
                .find(|profile| *profile != Profile::default());
            asset.profile = profile.unwrap_or_default();
        }
    }

    /// Ends the weighing of `prices = "auto"`, so that no later bar changes how the actions are taken.
    pub fn settle_prices(&mut self, rules: &MarketRules, events: &mut Events) {
        if !std::mem::replace(&mut self.evidence.is_settled, true)
            && rules.prices == Prices::Auto
            && self.evidence.verdict().0
        {
            events.general(Kind::PricesAdjusted, self.describe_prices(rules));
        }
    }

    pub fn describe_prices(&self, rules: &MarketRules) -> String {
        match (rules.prices, self.evidence.verdict()) {
            (Prices::Raw, _) => "raw, as data.prices says".into(),
            (Prices::Adjusted, _) => {
                "adjusted, as data.prices says, so declared actions are not booked".into()
            }
            (Prices::Auto, (false, sign)) => format!("taken as raw, because {sign}"),
            (Prices::Auto, (true, sign)) => format!(
                "taken as adjusted, because {sign}, so declared actions are not booked; data.prices overrides this"
            ),
        }
    }

    /// Calendar days since the previous close, over 365.
    pub fn years_elapsed(&self) -> f64 {
        let dates = self.date.zip(self.previous_date);
        dates.map_or(0.0, |(now, before)| {
            f64::from(day_number(now) - day_number(before)) / 365.0
        })
    }

    pub fn find(&self, symbol: &Symbol) -> Option<usize> {
        let place = self
            .by_symbol
            .binary_search_by(|&id| self.assets[id].symbol.cmp(symbol));
        place.ok().map(|place| self.by_symbol[place])
    }

    /// As [`Self::find`], but BRK.B will do for BRK_B.
    pub fn find_loosely(&self, symbol: &Symbol) -> Option<usize> {
        let loose = || Some(symbol.loose()).filter(|loose| loose.as_str().contains('.'));
        self.find(symbol).or_else(|| {
            loose().and_then(|loose| {
                self.assets
                    .iter()
                    .position(|asset| asset.symbol.loose() == loose)
            })
        })
    }

    /// As [`Self::find_loosely`], but a former symbol, or the broker's, will do too.
    pub fn find_by_any_name(&self, symbol: &Symbol) -> Option<usize> {
        let is_known_as = |asset: &Asset| {
            asset.former_symbols.contains(symbol)
                || asset.profile.broker_symbol.as_ref() == Some(symbol)
        };
        self.find_loosely(symbol)
            .or_else(|| self.assets.iter().position(is_known_as))
    }

    pub fn is_same_asset(&self, one: &Symbol, other: &Symbol) -> bool {
        one == other
            || self
                .find_by_any_name(one)
                .is_some_and(|id| Some(id) == self.find_by_any_name(other))
    }

    /// Names the members of the universe that have had no bar so far.
    pub fn report_missing(&self, day: &Day, rules: &MarketRules, events: &mut Events) {
        let known: BTreeSet<Symbol> = self
            .assets
            .iter()
            .flat_map(Asset::symbols)
            .map(Symbol::loose)
            .collect();
        for symbol in day
            .members
            .iter()
            .flat_map(|members| members.difference(&known))
            .filter(|_| rules.symbols.is_none())
        {
            events.about(
                symbol,
                Kind::MissingSymbol,
                "in data.membership, but without a bar by the first decision",
            );
        }
        for symbol in rules
            .symbols
            .iter()
            .flatten()
            .filter(|symbol| !known.contains(&symbol.loose()))
        {
            events.about(
                symbol,
                Kind::MissingSymbol,
                "in data.symbols, but without a bar by the first decision",
            );
        }
    }

    /// Symbols are taken exactly as written, so a slip makes a second asset. Those from `first_new` on are new.
    fn report_lookalikes(&self, first_new: usize, events: &mut Events) {
        let mut seen = BTreeMap::new();
        for (id, asset) in self
            .assets
            .iter()
            .enumerate()
            .filter(|(_, asset)| !asset.is_delisted)
        {
            let earlier = asset
                .symbol
                .skeleton()
                .and_then(|skeleton| seen.insert(skeleton, &asset.symbol));
            if let Some(other) = earlier.filter(|_| id >= first_new) {
                let detail = format!(
                    "it looks like {other}, but is taken for another asset; if it is not, spell them alike"
                );
                events.about(&asset.symbol, Kind::SimilarSymbol, detail);
            }
        }
    }

    /// Each asset's bar, by a merge of two sorted lists. Lists the assets that are new.
    fn match_bars<'a>(
        &mut self,
        day: &'a Day,
        rules: &MarketRules,
        events: &mut Events,
    ) -> Vec<Option<&'a Bar>> {
        let mut bars = vec![None; self.assets.len()];
        let mut known = self.by_symbol.iter().copied().peekable();
        for rows in day.bars.chunk_by(|a, b| a.symbol == b.symbol) {
            let Some((bar, earlier)) = rows.split_last() else {
                continue;
            };
            let symbol = &bar.symbol;
            let mut found = known.next_if(|&id| self.assets[id].symbol == *symbol);
            if found.is_none() {
                while known
                    .next_if(|&id| self.assets[id].symbol < *symbol)
                    .is_some()
                {}
                found = known.next_if(|&id| self.assets[id].symbol == *symbol);
            }
            match found {
                Some(id) => bars[id] = Some(bar),
                None if !rules.admits(symbol) => continue,
                None => {
                    if self.previous_date.is_some() {
                        events.about(symbol, Kind::Listed, "first bar");
                    }
                    self.assets
                        .push(Asset::new(symbol.clone(), rules.profile_of(symbol)));
                    bars.push(Some(bar));
                }
            }
            if earlier.iter().any(|other| !other.is_same_as(bar)) {
                events.about(
                    symbol,
                    Kind::DuplicateBar,
                    format!("{} rows differ; the last is used", rows.len()),
                );
            }
        }
        if self.by_symbol.len() < self.assets.len() {
            self.report_lookalikes(self.by_symbol.len(), events);
            self.by_symbol
                .extend(self.by_symbol.len()..self.assets.len());
            self.by_symbol.sort_by_key(|&id| &self.assets[id].symbol);
        }
        bars
    }
}
