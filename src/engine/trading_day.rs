//! The order of a trading day. `Portfolio::step` has the order of each portfolio's part of it.

use rayon::prelude::*;

use super::config::fill_delay;
use super::portfolio::{BenchmarkReturns, PortfolioDay};
use super::routing::Routes;
use super::tables::Table;
use super::{Config, Engine, Portfolio, Record, routing};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::execution::{ExecutionContext, ImpactVolatility};
use crate::forecast::Forecasts;
use crate::market::{Benchmark, Day, Market, Request, SuppliedBenchmark};

/// What the market's half of a day hands to the portfolios' half.
pub(super) struct MarketClose {
    record: Record,
    events: Events,
    benchmark_returns: BenchmarkReturns,
}

impl Engine {
    /// Books a trading day on which the portfolios are live.
    pub(super) fn book_trading_day(&mut self, day: &Day) -> Result<Record> {
        let close = self.close_market(day)?;
        self.close_portfolios(day, close)
    }

    /// The first half of the day, which does not depend on any portfolio.
    pub(super) fn close_market(&mut self, day: &Day) -> Result<MarketClose> {
        let mut record = Record::new(day.date);
        let mut events = Events::default();

        self.take_bars(day, &mut events);
        self.state
            .market
            .date_undated_market_values(&day.tables, day.date);
        self.find_unclear_names(day, true, &mut events);
        self.score_forecasts(&mut record);
        self.update_forecasts(day, &mut events);
        if !self.has_started() || day.changes_settings() {
            self.state
                .market
                .report_missing_symbols(day, &self.config.market, &mut events);
        }
        let benchmark_returns = self.advance_benchmarks(day, &mut events)?;
        record.renames = std::mem::take(&mut self.state.market.renames);
        record.add_fits(&self.config, &self.state.market, &self.state.forecasts);
        record.add_forecasts(&self.config, &self.state.market, &self.state.forecasts);
        Ok(MarketClose {
            record,
            events,
            benchmark_returns,
        })
    }

    /// The second half of the day.
    pub(super) fn close_portfolios(&mut self, day: &Day, close: MarketClose) -> Result<Record> {
        let MarketClose {
            mut record,
            mut events,
            benchmark_returns,
        } = close;
        let routes = self.route_instructions(day, &mut record, &mut events);
        self.record_market_events(events, &mut record);
        let volatilities =
            CostVolatilities::new(&self.config, &self.state.market, &self.state.forecasts);
        self.open_new_portfolios(day, &volatilities)?;
        self.step_portfolios(day, &routes, &volatilities, benchmark_returns, &mut record)?;
        Ok(record)
    }

    /// Books a trading day before the first decision. It only warms the models.
    pub(super) fn book_warm_up_day(&mut self, day: &Day) -> Record {
        let mut record = Record::new(day.date);
        let mut events = Events::default();

        self.take_bars(day, &mut events);
        self.find_unclear_names(day, false, &mut events);
        self.update_forecasts(day, &mut events);
        self.route_instructions(day, &mut record, &mut events);
        self.record_market_events(events, &mut record);
        record.renames = std::mem::take(&mut self.state.market.renames);
        record.add_fits(&self.config, &self.state.market, &self.state.forecasts);
        record
    }

    /// Sets aside the bars of a day on which the exchange is closed. Its views and signals are kept.
    pub(super) fn book_holiday(&mut self, day: &Day) -> Record {
        let mut record = Record::new(day.date);
        let mut events = Events::default();

        self.state.forecasts.received.receive(&day.instructions);
        self.state
            .market
            .refuse_holiday(day, &self.config.market, &mut events);
        record.add_events(None, events);
        record
    }

    /// Screens the bars, applies corporate actions to the prices, and takes the day's returns.
    fn take_bars(&mut self, day: &Day, events: &mut Events) {
        self.add_histories(day, events);
        self.state.market.last_input = Some(day.date);
        self.state.market.set_warming_up(!self.has_started());
        self.state.market.advance(day, &self.config.market, events);
    }

    fn find_unclear_names(&mut self, day: &Day, is_live: bool, events: &mut Events) {
        let lists = || self.config.lists_of_symbols();
        (self.state.market).find_unclear_names(day, &self.config.market, lists, is_live, events);
    }

    /// Lists each new symbol that comes with its history, before its bar of today.
    fn add_histories(&mut self, day: &Day, events: &mut Events) {
        for instruction in &day.instructions {
            if let Request::History(history) = &instruction.request
                && let Some(past) =
                    self.state
                        .market
                        .add_history(history, &self.config.market, events)
            {
                self.state.forecasts.add_past_returns(&past);
            }
        }
    }

    /// Sets yesterday's forecasts beside today's returns.
    fn score_forecasts(&self, record: &mut Record) {
        if self.config.wants(Table::Scores)
            && let Some(score) = self.state.forecasts.score(&self.state.market)
        {
            record.add_score(None, "model", score);
        }
    }

    /// Takes in the user's views and signals, updates or refits each model, and calibrates them.
    fn update_forecasts(&mut self, day: &Day, events: &mut Events) {
        let market = &self.state.market;
        let forecasts = &mut self.state.forecasts;
        let settings = &self.config.forecast;
        let needs = self.config.needs();
        let delay = fill_delay(&self.config.execution);

        forecasts.received.receive(&day.instructions);
        forecasts.received.note_dates_of(&day.tables);
        forecasts.update(day.date, market, settings, &needs, events);
        forecasts.calibrate(market, &day.tables, &needs, delay, settings.window);
    }

    /// Finds the portfolio of each fill and command.
    fn route_instructions<'a>(
        &self,
        day: &'a Day,
        record: &mut Record,
        events: &mut Events,
    ) -> Routes<'a> {
        let routes = routing::route(&day.instructions, &self.config, &self.state, events);
        record.refused.clone_from(&routes.refused);
        routes
    }

    /// Records the events, and tags each with its largest NAV impact on any portfolio.
    fn record_market_events(&mut self, events: Events, record: &mut Record) {
        for event in events.0 {
            let nav_effect = event.stake.map(|stake| {
                let running = self
                    .state
                    .portfolios
                    .values()
                    .filter(|portfolio| !portfolio.ruined);
                running
                    .map(|portfolio| portfolio.trader.book.share_of_nav_at(stake))
                    .fold(0.0, f64::max)
            });
            if event.kind == Kind::PricesUnclear {
                self.state.unclear_share_of_nav += nav_effect.unwrap_or(0.0);
            }
            record.add_event(None, event, nav_effect);
        }
    }

    /// Refuses an `evaluation.benchmark` that has nothing to hold at the close of `day`.
    pub(super) fn require_benchmark(&self, day: &Day) -> Result<()> {
        let Some(source) = &self.config.benchmark else {
            return Ok(());
        };
        let assets = &self.state.market.assets;
        let is_alone = matches!(&assets[..], [only] if only.may_be_named() && !only.is_member);
        if is_alone
            && !self
                .config
                .portfolios
                .values()
                .all(|portfolio| portfolio.policy.names_its_assets())
        {
            return Err(Error::input(
                "evaluation.benchmark is the only symbol in the bars, so there is nothing to buy; to buy it, list it in data.symbols",
            ));
        }
        let events = &mut Events::default();
        match SuppliedBenchmark::at_close(source, &self.state.market, &day.tables, events) {
            Ok(_) => Ok(()),
            Err(cause) => Err(Error::input(format!(
                "evaluation.benchmark, on {}: {cause}; correct it, or remove the setting",
                day.date
            ))),
        }
    }

    /// Once the portfolios are live, a fault in the benchmark is only an event, and stops no trading.
    fn advance_benchmarks(&mut self, day: &Day, events: &mut Events) -> Result<BenchmarkReturns> {
        if !self.has_started() {
            self.require_benchmark(day)?;
        }
        let equal_weight = self.advance_equal_weights();
        let supplied = &mut self.state.supplied_benchmark;
        let evaluation = match &self.config.benchmark {
            Some(source) => supplied.advance(source, &self.state.market, &day.tables, events),
            None => {
                *supplied = SuppliedBenchmark::default();
                equal_weight
            }
        };
        Ok(BenchmarkReturns {
            equal_weight,
            evaluation,
        })
    }

    /// Gives the equal-weight market's return. Like a portfolio, it has none on the day that it opens.
    fn advance_equal_weights(&mut self) -> f64 {
        let market = &self.state.market;
        if let Some(benchmark) = &mut self.state.benchmark {
            return benchmark.advance(market);
        }
        self.state.benchmark = Some(Benchmark::start(market));
        0.0
    }

    fn open_new_portfolios(&mut self, day: &Day, volatilities: &CostVolatilities) -> Result<()> {
        for (name, settings) in &self.config.portfolios {
            if self.state.portfolios.contains_key(name) {
                continue;
            }
            let execution = execution_context(name, &self.config, &self.state.market, volatilities);
            let holdings = self
                .config
                .holdings
                .get(name)
                .map_or(&[][..], Vec::as_slice);
            let portfolio = Portfolio::open(settings, holdings, &execution)
                .map_err(|cause| unworkable_settings(name, day, &cause))?;
            self.state.portfolios.insert(name.clone(), portfolio);
        }
        Ok(())
    }

    /// The portfolios share nothing that they change, so they run at once. Their rows are appended in
    /// order of name, whichever finishes first.
    fn step_portfolios(
        &mut self,
        day: &Day,
        routes: &Routes,
        volatilities: &CostVolatilities,
        benchmark_returns: BenchmarkReturns,
        record: &mut Record,
    ) -> Result<()> {
        let portfolios = self.state.portfolios.iter_mut();
        let running: Vec<_> = portfolios
            .filter(|(name, portfolio)| portfolio.runs_today(routes.of(name), &self.state.market))
            .collect();
        let outcomes: Vec<Result<Record>> = running
            .into_par_iter()
            .map(|(name, portfolio)| {
                let today = PortfolioDay {
                    name,
                    config: &self.config,
                    settings: &self.config.portfolios[name],
                    execution: &execution_context(
                        name,
                        &self.config,
                        &self.state.market,
                        volatilities,
                    ),
                    forecasts: &self.state.forecasts,
                    day,
                    benchmark_returns,
                    instructions: routes.of(name),
                    keeps_problems: self.keeps_problems,
                    functions: self.functions.as_deref(),
                };
                portfolio
                    .step(&today)
                    .map_err(|cause| unworkable_settings(name, day, &cause))
            })
            .collect();
        for outcome in outcomes {
            record.append(outcome?);
        }
        Ok(())
    }
}

/// Each asset's σ in the cost of today's trades.
#[derive(Default)]
pub(super) struct CostVolatilities {
    trailing: Vec<f64>,
    /// The forecast, or without a model the trailing volatility. It is empty unless a portfolio uses it.
    forecast: Vec<f64>,
}

impl CostVolatilities {
    pub fn new(config: &Config, market: &Market, forecasts: &Forecasts) -> Self {
        let trailing = market.prices.trailing_volatility.to_vec();
        let mut portfolios = config.portfolios.values();
        if !portfolios
            .any(|portfolio| config.costs_of(portfolio).volatility == ImpactVolatility::Garch)
        {
            return Self {
                trailing,
                ..Self::default()
            };
        }
        let mut forecast = trailing.clone();
        for (volatility, model) in forecast.iter_mut().zip(forecasts.models.iter()) {
            if let Some(model) = model {
                *volatility = model.next.variance.sqrt();
            }
        }
        Self { trailing, forecast }
    }
}

/// The terms on which the portfolio `name` trades today.
pub(super) fn execution_context<'a>(
    name: &str,
    config: &'a Config,
    market: &'a Market,
    volatilities: &'a CostVolatilities,
) -> ExecutionContext<'a> {
    let portfolio = &config.portfolios[name];
    let costs = config.costs_of(portfolio);
    let volatility = match costs.volatility {
        ImpactVolatility::Garch => &volatilities.forecast,
        ImpactVolatility::Trailing | ImpactVolatility::OpenClose => &volatilities.trailing,
    };
    ExecutionContext {
        market,
        settings: config.execution_of(portfolio),
        costs,
        volatility,
    }
}

pub(super) fn unworkable_settings(name: &str, day: &Day, cause: &str) -> Error {
    Error::input(format!("portfolio.{name}, on {}: {cause}", day.date))
}
