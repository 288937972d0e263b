//! Finds the names that can be read in two ways. A replay stops at one. A daemon does not trade the
//! assets that it may stand for.

use std::collections::BTreeMap;

use super::{Day, Market, MarketRules, PolicyAnswer, Request, Symbol, TableKind};
use crate::assets::UnclearName;
use crate::event::{Events, Kind};
use crate::name;

/// A list of symbols in the settings, with what a message calls it.
pub(crate) type NamedList<'a> = (String, Vec<&'a Symbol>);

struct Search<'a> {
    market: &'a Market,
    found: Vec<UnclearName>,
}

impl Market {
    /// Goes through the names of the day, which has been taken in, and reports those newly unclear.
    /// Before the portfolios are live, the bars may still settle a pair of symbols.
    pub fn find_unclear_names<'a>(
        &mut self,
        day: &Day,
        rules: &MarketRules,
        lists_in_settings: impl FnOnce() -> Vec<NamedList<'a>>,
        is_live: bool,
        events: &mut Events,
    ) {
        let mut search = Search {
            market: self,
            found: Vec::new(),
        };
        if is_live {
            search.add_unproven_pairs();
        }
        search.in_tables(day, rules);
        if self.assets.has_lookalikes() {
            search.in_universe(day, rules);
            search.in_instructions(day);
            for (source, names) in lists_in_settings() {
                search.in_list(&source, names.into_iter());
            }
        }
        let found = search.found;
        for unclear in found
            .iter()
            .filter(|unclear| !self.unclear_names.contains(unclear))
        {
            events.about(&unclear.name, Kind::SimilarSymbol, unclear.message.clone());
        }
        self.unclear_names = found;
    }

    /// The symbols of the assets that an unclear name may stand for.
    pub fn unclear_symbols(&self) -> impl Iterator<Item = &Symbol> {
        self.unclear_names
            .iter()
            .flat_map(|unclear| &unclear.assets)
    }
}

impl Search<'_> {
    fn add(&mut self, name: &Symbol, ids: &[usize], message: String) {
        if self.found.iter().all(|earlier| earlier.name != *name) {
            let assets = ids.iter().map(|&id| self.market.assets[id].symbol.clone());
            self.found.push(UnclearName {
                name: name.clone(),
                assets: assets.collect(),
                message,
            });
        }
    }

    fn add_unproven_pairs(&mut self) {
        let market = self.market;
        for &(earlier_id, later_id) in &market.assets.spellings.unproven_pairs {
            let earlier = &market.assets[earlier_id].symbol;
            let later = &market.assets[later_id].symbol;
            let message = format!(
                "the bars have {later} in place of {earlier}, but at another level of price; if it is \
                 one asset, spell it alike or rename it in data.actions, and if two, list both in data.assets"
            );
            self.add(later, &[earlier_id, later_id], message);
        }
    }

    /// Finds the names that fit several assets.
    fn in_list<'a>(&mut self, source: &str, names: impl Iterator<Item = &'a Symbol>) {
        let market = self.market;
        for name in names.filter(|name| market.assets.find_exactly(name).is_none()) {
            let ids = market.assets.with_matching_name(name);
            if let [first, second, ..] = ids[..] {
                let (first, second) = (&market.assets[first].symbol, &market.assets[second].symbol);
                let message = format!(
                    "{name} in {source} matches both {first} and {second}; spell it as the bars do"
                );
                self.add(name, &ids, message);
            }
        }
    }

    /// As [`Self::in_list`], and also finds an asset that has rows under two spellings, neither its own.
    fn in_table<'a>(&mut self, source: &str, names: impl Iterator<Item = &'a Symbol> + Clone) {
        let market = self.market;
        if market.assets.has_lookalikes() {
            self.in_list(source, names.clone());
        }
        let is_inexact = |name: &Symbol| market.assets.find_exactly(name).is_none();
        let mut next_place = 0;
        let mut unlisted =
            (names.clone()).filter(|name| market.assets.find_from(&mut next_place, name).is_none());
        if !unlisted.any(|name| !name::is_own_key(name.as_str()) && is_inexact(name)) {
            return;
        }
        let mut name_by_id = BTreeMap::new();
        for (id, name) in market
            .assets
            .find_each(names.clone())
            .into_iter()
            .zip(names)
        {
            if let Some(id) = id.filter(|_| is_inexact(name))
                && let Some(other) = name_by_id.insert(id, name)
            {
                let symbol = &market.assets[id].symbol;
                let message = format!(
                    "{other} and {name} in {source} both match {symbol}; keep one, or spell it as the bars do"
                );
                self.add(name, &[id], message);
            }
        }
    }

    fn in_tables(&mut self, day: &Day, rules: &MarketRules) {
        let market = self.market;
        if market.assets.has_lookalikes() || rules.profiles.has_lookalikes() {
            self.in_table("data.assets", rules.profiles.keys());
        }
        for (id, table) in &day.tables.0 {
            let is_of_assets = !matches!(id.kind, TableKind::Covariance | TableKind::Closes);
            let is_new = table.date.is_none() || table.date > market.previous_date;
            if is_of_assets
                && (is_new || market.assets.has_lookalikes() || !market.unclear_names.is_empty())
            {
                self.in_table(&id.path, table.names.iter());
            }
        }
    }

    fn in_universe(&mut self, day: &Day, rules: &MarketRules) {
        if let Some(symbols) = &rules.symbols {
            self.in_list("data.symbols", symbols.iter());
        }
        if let Some(members) = &day.members {
            self.in_list("data.membership", members.iter());
        }
        self.in_list("the holdings or the benchmark", rules.held_symbols.iter());
        let actions = day.corporate_actions.iter();
        let booked = actions.filter(|action| Some(action.date) > self.market.first_date);
        self.in_list("data.actions", booked.map(|action| &action.symbol));
    }

    fn in_instructions(&mut self, day: &Day) {
        for instruction in &day.instructions {
            match &instruction.request {
                Request::Signals(table) => self.in_list("the signals", table.names.iter()),
                Request::Targets(targets) => {
                    if let PolicyAnswer::Weights(weights) = &targets.answer {
                        self.in_list("the targets", weights.iter().map(|(name, _)| name));
                    }
                }
                Request::Views(dated) => {
                    for view in &dated.views {
                        let members = view.holdings.iter().map(|(member, _)| member);
                        let subject = view.holdings.is_empty().then_some(&view.name);
                        self.in_list("the views", members.chain(subject).chain(&view.versus));
                    }
                }
                _ => {}
            }
        }
    }
}
