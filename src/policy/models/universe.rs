//! The assets in today's decision, with their risk and the benchmark over them.

use std::ops::Range;

use super::risk::RiskModel;
use super::{Holdings, ModelSettings};
use super::{PolicyError, posterior};
use crate::event::{Events, Kind};
use crate::forecast::Source;
use crate::market::{Asset, PointInTimeTable, TableKind};
use crate::policy::{DecisionContext, PolicyState};
use crate::solver::Risk;

/// Symbols named in one event.
const NAMED: usize = 5;

pub(in crate::policy) struct InvestableUniverse<'a> {
    pub now: &'a DecisionContext<'a>,
    /// The assets that have a model or are held, in order of symbol. Every vector follows this.
    pub ids: Vec<usize>,
    pub modelled: Vec<bool>,
    pub risks: Vec<RiskModel<'a>>,
    pub benchmark: Vec<f64>,
    pub(super) outlook: &'a ModelSettings,
    /// From views: a day's expected returns. Against a benchmark they leave out the prior.
    pub(super) posterior: Option<Vec<f64>>,
    /// From views on assets: the covariance of those, which adds to every risk model.
    doubt: Option<Risk>,
    /// The calibration's, if the forecasts are calibrated.
    pub slope: Option<f64>,
}

impl<'a> InvestableUniverse<'a> {
    pub fn new(
        outlook: &'a ModelSettings,
        benchmark: &Holdings,
        now: &'a DecisionContext<'a>,
        memory: &mut PolicyState,
        events: &mut Events,
    ) -> Result<Self, PolicyError> {
        let is_active = *benchmark != Holdings::Cash;
        let (of_factors, risks) = if outlook.is_on_factors() {
            let (means, risk) =
                posterior::on_factors(&outlook.views, is_active, now, memory, events)?;
            (Some(means), vec![risk])
        } else {
            let risks = outlook
                .risks()
                .iter()
                .map(|name| RiskModel::new(name, outlook.factors, now));
            (None, risks.collect::<Result<_, _>>()?)
        };
        let has_model = |id: usize| {
            let has_returns =
                outlook.returns != Source::Model || now.forecasts.models[id].is_some();
            has_returns
                && now.is_member(id)
                && now.venue.market.assets[id].price() > 0.0
                && risks.iter().all(|risk| risk.covers(id))
        };
        let is_planned = |&id: &usize| has_model(id) || now.held[id] != 0.0;
        let ids: Vec<usize> = now
            .venue
            .market
            .by_symbol
            .iter()
            .copied()
            .filter(is_planned)
            .collect();
        let modelled = ids.iter().map(|&id| has_model(id)).collect();
        let posterior = of_factors.map(|means| {
            ids.iter()
                .map(|&id| means.get(id).copied().unwrap_or(0.0))
                .collect()
        });
        let slope = outlook.calibrates().then(|| {
            if outlook.views().is_some() {
                memory.calibration.slope()
            } else {
                now.forecasts.slope(&outlook.returns)
            }
        });
        let mut roster = Self {
            now,
            ids,
            modelled,
            risks,
            benchmark: Vec::new(),
            outlook,
            posterior,
            doubt: None,
            slope,
        };
        if roster.open().all(|is_open| !is_open) {
            return Err(PolicyError::Absence(
                "no asset that is free to trade has a forecast and a risk model".into(),
            ));
        }
        let is_sold = |place: usize| {
            !roster.modelled[place] && !roster.is_frozen(place) && roster.asset(place).is_member
        };
        roster.report(
            is_sold,
            "have no forecast or risk model, and are sold",
            events,
        );
        roster.benchmark = roster.weights(benchmark, events)?;
        if let Some(views) = outlook.views().filter(|_| roster.posterior.is_none()) {
            let (means, doubt) = posterior::on_assets(views, is_active, &roster, memory, events)?;
            (roster.posterior, roster.doubt) = (Some(means), Some(doubt));
        }
        if let Some(means) = &roster.posterior {
            memory.forecasts = vec![None; now.held.len()];
            roster
                .open_places()
                .into_iter()
                .for_each(|place| memory.forecasts[roster.ids[place]] = Some(means[place]));
        }
        Ok(roster)
    }

    /// The covariance over `days` under one of the risk models.
    pub fn risk(&self, model: usize, days: Range<usize>) -> Risk {
        let (mut risk, length) = (
            self.risks[model].over(&self.ids, days.clone()),
            days.len() as f64,
        );
        if let Some(doubt) = &self.doubt {
            risk.factors.extend(
                doubt
                    .factors
                    .iter()
                    .map(|factor| factor.iter().map(|value| value * length.sqrt()).collect()),
            );
            risk.specific = (0..self.ids.len())
                .map(|place| risk.specific.at(place) + length * doubt.specific.at(place))
                .collect();
        }
        risk
    }

    pub fn open_places(&self) -> Vec<usize> {
        self.open()
            .enumerate()
            .filter(|(_, is_open)| *is_open)
            .map(|(place, _)| place)
            .collect()
    }

    /// Every asset's weight: `weights` for those that are open, and the drifted one for the frozen.
    pub fn target(&self, weights: &[f64]) -> Vec<f64> {
        let (mut target, _) = self.now.frozen_part();
        self.open_places()
            .into_iter()
            .zip(weights)
            .for_each(|(place, &weight)| target[self.ids[place]] = weight);
        target
    }

    pub fn asset(&self, place: usize) -> &'a Asset {
        &self.now.venue.market.assets[self.ids[place]]
    }

    pub fn assets(&self) -> impl Iterator<Item = &'a Asset> {
        (0..self.ids.len()).map(|place| self.asset(place))
    }

    /// Whether each asset has a model and trades today.
    pub fn open(&self) -> impl Iterator<Item = bool> {
        self.modelled
            .iter()
            .enumerate()
            .map(|(place, &modelled)| modelled && !self.is_frozen(place))
    }

    pub fn is_frozen(&self, place: usize) -> bool {
        self.now.is_frozen(self.ids[place])
    }

    pub fn sheet(
        &self,
        subject: TableKind,
        path: &str,
    ) -> Result<&'a PointInTimeTable, PolicyError> {
        self.now
            .sheets
            .get(subject, path)
            .ok_or_else(|| PolicyError::no_rows(path))
    }

    pub fn weights(&self, of: &Holdings, events: &mut Events) -> Result<Vec<f64>, PolicyError> {
        Ok(match of {
            Holdings::Cash => vec![0.0; self.ids.len()],
            Holdings::Benchmark => self.benchmark.clone(),
            Holdings::Equal => {
                let each = 1.0 / self.open().filter(|&is_open| is_open).count() as f64;
                self.open()
                    .map(|is_open| f64::from(is_open) * each)
                    .collect()
            }
            Holdings::File(path) => {
                let sheet = self.sheet(TableKind::Weights, path)?;
                let is_planned = |name| {
                    self.ids
                        .binary_search_by(|&id| self.now.venue.market.assets[id].symbol.cmp(name))
                        .is_ok()
                };
                let lost = sheet
                    .names
                    .iter()
                    .filter(|name| !is_planned(name) && sheet.value("", name) != Some(0.0));
                report(
                    lost.map(|name| name.as_str()),
                    &format!(
                        "in {path} are not in the universe or have no model, and are left out"
                    ),
                    events,
                );
                self.assets()
                    .map(|asset| sheet.value("", &asset.symbol).unwrap_or(0.0))
                    .collect()
            }
        })
    }

    /// One event for the assets whose place is `chosen`, if there are any.
    pub fn report(&self, chosen: impl Fn(usize) -> bool, what: &str, events: &mut Events) {
        report(
            (0..self.ids.len())
                .filter(|&place| chosen(place))
                .map(|place| self.asset(place).symbol.as_str()),
            what,
            events,
        );
    }
}

pub(in crate::policy) fn report<'a>(
    symbols: impl Iterator<Item = &'a str>,
    what: &str,
    events: &mut Events,
) {
    let symbols: Vec<&str> = symbols.collect();
    if !symbols.is_empty() {
        let (named, more) = (
            symbols[..symbols.len().min(NAMED)].join(", "),
            if symbols.len() > NAMED { ", ..." } else { "" },
        );
        events.general(
            Kind::MissingInput,
            format!("{} of the assets ({named}{more}) {what}", symbols.len()),
        );
    }
}
