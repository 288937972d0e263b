//! The engine's output: what happened on one trading day.

use std::collections::BTreeMap;

use compact_str::CompactString;
use jiff::civil::Date;

use super::Config;
use super::tables::{EventRow, FitRow, ForecastRow, Rows, ScoreRow, Table};
use crate::actions::Rename;
use crate::book::PostingKind;
use crate::event::{Event, Events, Kind};
use crate::forecast::{FitColumns, Forecasts, Score, SeriesModel};
use crate::market::{Instruction, MARKET_SYMBOL, Market, Symbol};

/// What happened on one trading day.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub(crate) date: Date,
    pub(crate) rows: Rows,
    /// The changes of cash and shares, apart from fills.
    pub(crate) postings: Vec<PostingRow>,
    pub(crate) renames: Vec<Rename>,
    /// The file name and JSON of each problem that had no answer as it was posed, or was to be kept.
    pub(crate) problems: Vec<(String, String)>,
    /// Why each portfolio's orders wait for approval, if they do.
    pub(crate) held_orders: BTreeMap<String, String>,
    /// The keys of the instructions that no portfolio took.
    pub(crate) refused: Vec<String>,
    /// What the policy functions answered. A daemon stores these among the day's inputs.
    pub(crate) answers: Vec<Instruction>,
    /// Whether the day offers no orders, not even an empty list.
    pub(crate) are_orders_retracted: bool,
}

/// A posting, as the ledger stores it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PostingRow {
    pub portfolio: CompactString,
    pub kind: PostingKind,
    pub symbol: Option<Symbol>,
    pub shares_removed: f64,
    pub shares_added: f64,
    pub cash: f64,
}

impl Record {
    pub(crate) fn new(date: Date) -> Self {
        Self {
            date,
            rows: Rows::default(),
            postings: Vec::new(),
            renames: Vec::new(),
            problems: Vec::new(),
            held_orders: BTreeMap::new(),
            refused: Vec::new(),
            answers: Vec::new(),
            are_orders_retracted: false,
        }
    }

    /// A portfolio's value at the close. `None` before its first decision and after its ruin.
    pub fn nav(&self, portfolio: &str) -> Option<f64> {
        self.rows
            .daily
            .iter()
            .find(|row| &*row.portfolio == portfolio)
            .map(|row| row.nav)
    }

    /// The symbol and number of shares, negative to sell, of each order that a portfolio placed.
    ///
    /// Empty unless `output.tables` includes `orders`, as it does by default.
    pub fn orders<'a>(&'a self, portfolio: &'a str) -> impl Iterator<Item = (&'a str, f64)> {
        let orders = self
            .rows
            .orders
            .iter()
            .filter(move |row| &*row.portfolio == portfolio);
        orders.map(|row| (row.symbol.as_str(), signed_quantity(row.side, row.quantity)))
    }

    /// The event of each external policy that failed.
    pub(crate) fn policy_failures(&self) -> impl Iterator<Item = &EventRow> {
        let events = self.rows.events.iter();
        events.filter(|event| event.portfolio.is_some() && event.kind == Kind::PolicyFailed.name())
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.rows.append(later.rows);
        self.postings.append(&mut later.postings);
        self.held_orders.append(&mut later.held_orders);
        self.problems.append(&mut later.problems);
        self.answers.append(&mut later.answers);
        self.are_orders_retracted |= later.are_orders_retracted;
    }

    pub(super) fn add_score(
        &mut self,
        portfolio: Option<&CompactString>,
        source: &str,
        score: Score,
    ) {
        self.rows.scores.push(ScoreRow {
            date: self.date,
            portfolio: portfolio.cloned(),
            source: source.into(),
            count: score.count as f64,
            information_coefficient: score.information_coefficient,
            hit_ratio: score.hit_ratio,
            squared_error: score.squared_error,
            predicted_variance: score.predicted_variance,
            variance_loss: score.variance_losses.map(|[of_model, _]| of_model),
            ewma_variance_loss: score.variance_losses.map(|[_, of_ewma]| of_ewma),
            market_variance: score.market_variance,
            specific_variance: score.specific_variance,
            squared_return: score.squared_return,
        });
    }

    pub(crate) fn add_events(&mut self, portfolio: Option<&CompactString>, events: Events) {
        for event in events.0 {
            self.add_event(portfolio, event, None);
        }
    }

    pub(super) fn add_event(
        &mut self,
        portfolio: Option<&CompactString>,
        event: Event,
        nav_effect: Option<f64>,
    ) {
        self.rows.events.push(EventRow {
            date: self.date,
            portfolio: portfolio.cloned(),
            symbol: event.symbol,
            kind: event.kind.name(),
            detail: event.detail,
            nav_effect,
        });
    }

    /// Records each model's parameters, on a day of refits.
    pub(super) fn add_fits(&mut self, config: &Config, market: &Market, forecasts: &Forecasts) {
        if !(config.wants(Table::Fits) && forecasts.refitted_today()) {
            return;
        }
        for (symbol, model) in models_by_symbol(market, forecasts) {
            let FitColumns {
                mu,
                phi,
                omega,
                alpha,
                beta,
                gamma,
                nu,
            } = model.fit_columns();
            self.rows.fits.push(FitRow {
                date: self.date,
                symbol,
                mu,
                phi,
                omega,
                alpha,
                beta,
                loglik: model.log_likelihood,
                dcc_a: model.dcc.map(|dcc| dcc.a),
                dcc_b: model.dcc.map(|dcc| dcc.b),
                status: model.status.into(),
                gamma,
                nu,
            });
        }
    }

    /// Records each model's forecast for the next trading day.
    pub(super) fn add_forecasts(
        &mut self,
        config: &Config,
        market: &Market,
        forecasts: &Forecasts,
    ) {
        if !config.wants(Table::Forecasts) {
            return;
        }
        let Some(market_model) = &forecasts.market_model else {
            return;
        };
        let market_forecast = market_model.forecast();
        for (symbol, model) in models_by_symbol(market, forecasts) {
            let forecast = model.forecast();
            self.rows.forecasts.push(ForecastRow {
                date: self.date,
                symbol,
                mean: forecast.mean,
                variance: forecast.variance,
                correlation: forecast.correlation,
                covariance: forecast.covariance(&market_forecast),
            });
        }
    }
}

/// The market's model, and then the assets' in order of symbol.
fn models_by_symbol<'a>(
    market: &'a Market,
    forecasts: &'a Forecasts,
) -> impl Iterator<Item = (Symbol, &'a SeriesModel)> {
    let of_market = forecasts
        .market_model
        .iter()
        .map(|model| (MARKET_SYMBOL.into(), model));
    let of_assets = market.assets.by_symbol.iter().filter_map(|&id| {
        let model = forecasts.models[id].as_ref()?;
        Some((market.assets[id].symbol.clone(), model))
    });
    of_market.chain(of_assets)
}

/// The `side` column, for a quantity that is negative in a sale.
pub(super) fn side(quantity: f64) -> &'static str {
    if quantity < 0.0 { "sell" } else { "buy" }
}

/// The reverse of [`side`]: the number of shares, negative in a sale.
pub(crate) fn signed_quantity(side: &str, quantity: f64) -> f64 {
    if side == "sell" { -quantity } else { quantity }
}
