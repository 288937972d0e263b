//! Says how the prices are taken, and which of them are in doubt.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::{Day, Market, MarketRules};
use crate::actions::{Adjustment, Judgement, PriceForm};
use crate::event::{Events, Kind};
use crate::symbol::Symbol;

/// A message names at most so many symbols.
const SYMBOLS_NAMED: usize = 10;
const UNCLEAR: &str = "unclear";

impl Adjustment {
    fn describe(self) -> &'static str {
        match (self.splits, self.dividends) {
            (_, Judgement::INCLUDED) => "adjusted for splits and dividends",
            (Judgement::INCLUDED, Judgement::EXCLUDED) => "adjusted for splits only",
            (Judgement::EXCLUDED, Judgement::EXCLUDED) => "raw",
            (_, Judgement::EXCLUDED) => "not adjusted for dividends",
            _ => UNCLEAR,
        }
    }
}

impl Market {
    /// Takes in the survey of the history, if the day brings it.
    pub(crate) fn take_survey(&mut self, day: &Day, events: &mut Events) {
        let Some(survey) = &day.survey else { return };
        self.adjustment.survey = Some(survey.clone());
        if survey.usual.dividends == Judgement::INCLUDED {
            let detail = "the bars show that the prices are adjusted, so the actions that are in them are not booked again";
            events.general(Kind::PricesAdjusted, detail);
        }
    }

    /// The symbols that are left to the evidence, under the description of what it shows.
    fn symbols_by_adjustment(&self, rules: &MarketRules) -> BTreeMap<&'static str, Vec<&Symbol>> {
        let mut symbols = BTreeMap::<_, Vec<_>>::new();
        for &id in &self.assets.by_symbol {
            let symbol = &self.assets[id].symbol;
            let description = match (rules.prices.of(symbol), &self.adjustment.survey) {
                (PriceForm::Auto, Some(survey)) => survey.adjustment(symbol, Date::MAX).describe(),
                (PriceForm::Auto, None) => "taken as they are, and declared actions are booked",
                _ => "as data.prices says",
            };
            symbols.entry(description).or_default().push(symbol);
        }
        symbols
    }

    /// As in "raw", or "adjusted for splits only (A, B); raw (C)".
    pub fn describe_price_adjustment(&self, rules: &MarketRules) -> String {
        let groups = self.symbols_by_adjustment(rules);
        let describe = |(description, symbols): (&&str, &Vec<&Symbol>)| match groups.len() {
            1 => (*description).to_owned(),
            _ => format!("{description} ({})", list(symbols)),
        };
        groups.iter().map(describe).collect::<Vec<_>>().join("; ")
    }

    /// How to answer for each symbol, where some are clear and others are not.
    pub fn advice_on_unclear_symbols(&self, rules: &MarketRules) -> Option<String> {
        let groups = self.symbols_by_adjustment(rules);
        let unclear = groups.get(UNCLEAR).filter(|_| groups.len() > 1)?;
        Some(format!(
            "The symbols that are unclear are {}. To set one alone, write data.prices.{:?} = \"raw\"",
            list(unclear),
            unclear[0].as_str()
        ))
    }
}

fn list(symbols: &[&Symbol]) -> String {
    let named: Vec<&str> = symbols
        .iter()
        .take(SYMBOLS_NAMED)
        .map(|each| each.as_str())
        .collect();
    match symbols.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}
