//! The investable universe: the assets in today's decision, with their covariance and the benchmark over them.

use std::ops::Range;

use super::priors::{RiskSource, UniverseRisk};
use super::{ModelSettings, PolicyError, missing_input};
use crate::algebra::add_multiple;
use crate::assets::Asset;
use crate::event::Events;
use crate::forecast::risk::{RiskForecast, RiskInputs, select_or_zero};
use crate::market::{PointInTimeTable, TableKind};
use crate::policy::{DecisionContext, PolicyState};
use crate::solver::FactorCovariance;
use crate::views::on_assets::AssetInputs;
use crate::views::{ReferencePortfolio, ViewContext, ViewLog, on_assets, on_factors};

pub(crate) struct InvestableUniverse<'a> {
    pub context: &'a DecisionContext<'a>,
    /// The assets that have a model or a prior, or are held, in order of symbol. Every vector follows this.
    pub ids: Vec<usize>,
    /// Whether each asset is a member with a price, and with a forecast or a prior under every risk model.
    pub modelled: Vec<bool>,
    /// The indices of the assets that are modelled, and are not frozen today.
    pub tradable: Vec<usize>,
    /// Today's forecast of each risk model.
    pub risks: Vec<UniverseRisk<'a>>,
    /// The benchmark's weights.
    pub benchmark: Vec<f64>,
    /// What the covariance is multiplied by, if it is calibrated.
    pub risk_scale: Option<f64>,
    /// The calibration slope of the portfolio's own views.
    pub(super) views_slope: f64,
    pub(super) models: &'a ModelSettings,
    /// Under views, one day's expected returns. Against a benchmark they leave out the prior.
    pub(super) posterior_means: Option<Vec<f64>>,
    /// Under views on assets, the covariance of those means, which adds to every risk model.
    posterior_covariance: Option<FactorCovariance>,
}

impl<'a> InvestableUniverse<'a> {
    /// Under views, this also records them and their posterior in `state`.
    pub fn new(
        models: &'a ModelSettings,
        benchmark: &ReferencePortfolio,
        may_sell_short: bool,
        context: &'a DecisionContext<'a>,
        state: &mut PolicyState,
        events: &mut Events,
    ) -> Result<Self, PolicyError> {
        let market = context.market();
        let views = ViewContext {
            settings: &models.views,
            portfolio: context.portfolio,
            today: context.execution.today(),
            periods_per_year: context.periods_per_year,
            market,
            forecasts: context.forecasts,
            has_benchmark: *benchmark != ReferencePortfolio::Cash,
        };
        let mut log = ViewLog {
            recorded: &mut state.recorded_views,
            expired_counts: &mut state.expired,
            events,
        };

        // Views on factors come first, because their risk model decides which assets are modelled. Views
        // on assets come last, because their prior needs the universe and the benchmark.
        let mut universe = if models.is_on_factors() {
            let posterior =
                on_factors::posterior(&views, &mut log).map_err(PolicyError::MissingInput)?;
            let mut universe = Self::select_assets(models, vec![posterior.risk], context);
            let mut means = select_or_zero(&posterior.expected_returns, &universe.ids);
            universe.risks[0].fill_in(&mut means);
            universe.posterior_means = Some(means);
            universe
        } else {
            let inputs = RiskInputs {
                forecasts: context.forecasts,
                market,
                tables: context.point_in_time_tables,
            };
            let risks = models.risk.forecasts(models.factors, &inputs)?;
            Self::select_assets(models, risks, context)
        };
        if universe.tradable.is_empty() || universe.risks.iter().any(UniverseRisk::lacks_peers) {
            let cause = "no asset that is free to trade has a forecast and a risk model";
            return Err(PolicyError::MissingInput(cause.into()));
        }
        universe.benchmark = universe.weights(benchmark, log.events)?;
        if models.views().is_some() && !models.is_on_factors() {
            universe.apply_views_on_assets(&views, &mut log)?;
        }
        universe.views_slope = state.calibration.slope();
        state
            .risk_record
            .keep_only_if_of(models, benchmark, may_sell_short);
        if models.calibrate_risk {
            universe.risk_scale = Some(state.risk_record.scale());
        }
        universe.keep_posterior_for_calibration(state);
        Ok(universe)
    }

    /// The universe of the assets that have a model or are held, as yet without a benchmark or views.
    fn select_assets(
        models: &'a ModelSettings,
        risks: Vec<RiskForecast<'a>>,
        context: &'a DecisionContext<'a>,
    ) -> Self {
        let mut ids = Vec::new();
        let mut modelled = Vec::new();
        let mut tradable = Vec::new();
        for &id in &context.execution.market.assets.by_symbol {
            let has_model = is_modelled(id, &risks, context);
            if has_model && !context.is_frozen(id) {
                tradable.push(ids.len());
            }
            if has_model || context.current_weights[id] != 0.0 {
                ids.push(id);
                modelled.push(has_model);
            }
        }
        let risks = risks
            .into_iter()
            .map(|risk| UniverseRisk::new(risk, &ids, context))
            .collect();
        Self {
            context,
            ids,
            modelled,
            tradable,
            risks,
            benchmark: Vec::new(),
            risk_scale: None,
            views_slope: 0.0,
            models,
            posterior_means: None,
            posterior_covariance: None,
        }
    }

    fn apply_views_on_assets(
        &mut self,
        views: &ViewContext,
        log: &mut ViewLog,
    ) -> Result<(), PolicyError> {
        let prior_portfolio = match &views.settings.prior {
            ReferencePortfolio::Benchmark if !views.has_benchmark => &ReferencePortfolio::Equal,
            named => named,
        };
        let assets = AssetInputs {
            ids: &self.ids,
            modelled: &self.modelled,
            covariance: self.risks[0].covariance(0..1),
            prior_weights: &self.weights(prior_portfolio, log.events)?,
        };
        let posterior =
            on_assets::posterior(assets, views, log).map_err(PolicyError::MissingInput)?;
        self.posterior_means = Some(posterior.mean);
        self.posterior_covariance = Some(posterior.covariance);
        Ok(())
    }

    /// The posterior belongs to this portfolio alone, so its state keeps the means to be calibrated.
    fn keep_posterior_for_calibration(&self, state: &mut PolicyState) {
        let Some(means) = &self.posterior_means else {
            return;
        };
        state.forecasts = vec![None; self.context.current_weights.len()];
        for &index in &self.tradable {
            state.forecasts[self.ids[index]] = Some(means[index]);
        }
    }

    /// The calibrated covariance over `days` under the risk model of index `model`. Under views on assets it
    /// includes the posterior covariance for each day.
    pub fn covariance(&self, model: usize, days: Range<usize>) -> FactorCovariance {
        let day_count = days.len() as f64;
        let mut covariance = self.risks[model].covariance(days);
        if let Some(mut posterior) = self.posterior_covariance.clone() {
            posterior.multiply(day_count);
            covariance.factors.extend(posterior.factors);
            add_multiple(&mut covariance.specific, 1.0, &posterior.specific);
        }
        if let Some(scale) = self.risk_scale {
            covariance.multiply(scale);
        }
        covariance
    }

    pub fn asset(&self, index: usize) -> &'a Asset {
        &self.context.execution.market.assets[self.ids[index]]
    }

    pub fn assets(&self) -> impl Iterator<Item = &'a Asset> {
        (0..self.ids.len()).map(|index| self.asset(index))
    }

    pub fn money_fund_return(&self, index: usize) -> Option<f64> {
        self.context.money_fund_return(self.ids[index])
    }

    pub fn is_frozen(&self, index: usize) -> bool {
        self.context.is_frozen(self.ids[index])
    }

    /// The weights by asset id: `tradable_weights` for the tradable assets, the drifted weight for the
    /// frozen ones, and zero for the rest.
    pub fn target(&self, tradable_weights: &[f64]) -> Vec<f64> {
        let mut target = self.context.frozen_weights();
        for (&index, &weight) in self.tradable.iter().zip(tradable_weights) {
            target[self.ids[index]] = weight;
        }
        target
    }

    /// One of the user's tables, as it stands today.
    pub fn table(&self, kind: TableKind, path: &str) -> Result<&'a PointInTimeTable, PolicyError> {
        let table = self.context.point_in_time_tables.get(kind, path);
        table.ok_or_else(|| PolicyError::no_rows(path))
    }

    /// The weights of a portfolio that the settings name.
    pub fn weights(
        &self,
        portfolio: &ReferencePortfolio,
        events: &mut Events,
    ) -> Result<Vec<f64>, PolicyError> {
        match portfolio {
            ReferencePortfolio::Cash => Ok(vec![0.0; self.ids.len()]),
            ReferencePortfolio::Benchmark => Ok(self.benchmark.clone()),
            ReferencePortfolio::Equal => {
                let mut weights = vec![0.0; self.ids.len()];
                for &index in &self.tradable {
                    weights[index] = 1.0 / self.tradable.len() as f64;
                }
                Ok(weights)
            }
            ReferencePortfolio::File(path) => self.weights_from_file(path, events),
        }
    }

    fn weights_from_file(&self, path: &str, events: &mut Events) -> Result<Vec<f64>, PolicyError> {
        let table = self.table(TableKind::Weights, path)?;
        let rows = table.rows_by_asset(&self.context.market().assets);
        let mut is_used = vec![false; table.names.len()];
        for row in self.ids.iter().filter_map(|&id| rows[id]) {
            is_used[row] = true;
        }
        let left_out = (0..table.names.len())
            .filter(|&row| !is_used[row] && table.value_in_row("", row) != Some(0.0));
        missing_input::report_missing_input(
            left_out.map(|row| table.names[row].as_str()),
            &format!("in {path} are not in the universe or have no model, and are left out"),
            events,
        );
        let by_id = self.context.market().drifted_weights(path, table);
        Ok(self
            .ids
            .iter()
            .map(|&id| by_id[id].unwrap_or(0.0))
            .collect())
    }

    /// Adds one event for the assets whose index `is_affected`, if there are any. `predicate` ends the
    /// sentence that begins "3 of the assets (A, B, C)".
    pub fn report_missing_input(
        &self,
        is_affected: impl Fn(usize) -> bool,
        predicate: &str,
        events: &mut Events,
    ) {
        let symbols = (0..self.ids.len())
            .filter(|&index| is_affected(index))
            .map(|index| self.asset(index).symbol.as_str());
        missing_input::report_missing_input(symbols, predicate, events);
    }
}

fn is_modelled(id: usize, risks: &[RiskForecast], context: &DecisionContext) -> bool {
    context.is_member(id)
        && context.market().price(id) > 0.0
        && risks
            .iter()
            .all(|risk| RiskSource::of(id, risk, context).is_some())
}
