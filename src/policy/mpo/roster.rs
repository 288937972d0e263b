//! The assets in today's plan, and the benchmark over them.

use super::Obstacle;
use super::risk::RiskModel;
use super::settings::{Holdings, PlanSettings};
use crate::event::{Events, Kind};
use crate::forecast::Source;
use crate::market::{Asset, Sheet, Subject};
use crate::policy::Situation;

/// Symbols named in one event.
const NAMED: usize = 5;

pub(super) struct Roster<'a> {
    pub now: &'a Situation<'a>,
    /// The assets that have a model or are held, in order of symbol. Every vector follows this.
    pub ids: Vec<usize>,
    pub modelled: Vec<bool>,
    pub risks: Vec<RiskModel<'a>>,
    pub benchmark: Vec<f64>,
}

impl<'a> Roster<'a> {
    pub fn new(plan: &PlanSettings, now: &'a Situation<'a>, events: &mut Events) -> Result<Self, Obstacle> {
        let risks = plan.risks().iter().map(|name| RiskModel::new(name, plan.factors, now));
        let risks: Vec<RiskModel> = risks.collect::<Result<_, _>>()?;
        let has_model = |id: usize| {
            let has_returns = plan.returns != Source::Model || now.forecasts.models[id].is_some();
            has_returns
                && now.is_member(id)
                && now.venue.market.assets[id].price() > 0.0
                && risks.iter().all(|risk| risk.covers(id))
        };
        let is_planned = |&id: &usize| has_model(id) || now.held[id] != 0.0;
        let ids: Vec<usize> = now.venue.market.by_symbol.iter().copied().filter(is_planned).collect();
        let modelled = ids.iter().map(|&id| has_model(id)).collect();
        let mut roster = Self { now, ids, modelled, risks, benchmark: Vec::new() };
        if roster.open().all(|is_open| !is_open) {
            return Err(Obstacle::Absence(
                "no asset that trades today has a forecast and a risk model".into(),
            ));
        }
        let is_sold = |place: usize| {
            !roster.modelled[place] && !roster.is_frozen(place) && roster.asset(place).is_member
        };
        roster.report(is_sold, "have no forecast or risk model, and are sold", events);
        roster.benchmark = roster.weights(&plan.benchmark, events)?;
        Ok(roster)
    }

    pub fn asset(&self, place: usize) -> &'a Asset {
        &self.now.venue.market.assets[self.ids[place]]
    }

    pub fn assets(&self) -> impl Iterator<Item = &'a Asset> {
        (0..self.ids.len()).map(|place| self.asset(place))
    }

    /// Whether each asset has a model and trades today.
    pub fn open(&self) -> impl Iterator<Item = bool> {
        self.modelled.iter().enumerate().map(|(place, &modelled)| modelled && !self.is_frozen(place))
    }

    pub fn is_frozen(&self, place: usize) -> bool {
        self.now.is_frozen(self.ids[place])
    }

    pub fn sheet(&self, subject: Subject, path: &str) -> Result<&'a Sheet, Obstacle> {
        self.now.sheets.get(subject, path).ok_or_else(|| Obstacle::no_rows(path))
    }

    pub fn weights(&self, of: &Holdings, events: &mut Events) -> Result<Vec<f64>, Obstacle> {
        Ok(match of {
            Holdings::Cash => vec![0.0; self.ids.len()],
            Holdings::Benchmark => self.benchmark.clone(),
            Holdings::Equal => {
                let each = 1.0 / self.open().filter(|&is_open| is_open).count() as f64;
                self.open().map(|is_open| f64::from(is_open) * each).collect()
            }
            Holdings::File(path) => {
                let sheet = self.sheet(Subject::Weights, path)?;
                let is_planned = |name| {
                    self.ids.binary_search_by(|&id| self.now.venue.market.assets[id].symbol.cmp(name)).is_ok()
                };
                let lost =
                    sheet.names.iter().filter(|name| !is_planned(name) && sheet.value("", name) != Some(0.0));
                report(
                    lost.map(|name| name.as_str()),
                    &format!("in {path} are not in the universe or have no model, and are left out"),
                    events,
                );
                self.assets().map(|asset| sheet.value("", &asset.symbol).unwrap_or(0.0)).collect()
            }
        })
    }

    /// One event for the assets whose place is `chosen`, if there are any.
    pub fn report(&self, chosen: impl Fn(usize) -> bool, what: &str, events: &mut Events) {
        report(
            (0..self.ids.len()).filter(|&place| chosen(place)).map(|place| self.asset(place).symbol.as_str()),
            what,
            events,
        );
    }
}

pub(super) fn report<'a>(symbols: impl Iterator<Item = &'a str>, what: &str, events: &mut Events) {
    let symbols: Vec<&str> = symbols.collect();
    if !symbols.is_empty() {
        let (named, more) = (
            symbols[..symbols.len().min(NAMED)].join(", "),
            if symbols.len() > NAMED { ", ..." } else { "" },
        );
        events.general(Kind::MissingInput, format!("{} of the assets ({named}{more}) {what}", symbols.len()));
    }
}
