//! A copy of what a policy function may know at one close.
//!
//! The function gets copies alone, so nothing that it is handed leads to the engine, the files or a later day.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::to_buffer;
use crate::day_number::day_number;
use crate::policy::Question;

/// Every list of numbers follows `symbols`.
pub(super) struct DaySnapshot {
    /// The portfolio whose function is asked. In a sweep that is the one swept, and not the trial.
    portfolio: String,
    /// Dates count the days since 1970 began.
    date: i32,
    nav: f64,
    parameters: String,
    symbols: Vec<String>,
    prices: Vec<f64>,
    weights: Vec<f64>,
    is_tradable: Vec<bool>,
    window_dates: Vec<i32>,
    /// One asset's returns after another's.
    returns: Vec<f64>,
    /// For each asset its mean, variance, correlation with the market and covariance with it, or NaN.
    forecasts: Vec<f64>,
}

impl DaySnapshot {
    /// It has each asset that is listed and has a price, in order of symbol.
    pub fn new(portfolio: &str, question: &Question) -> Self {
        let context = question.context;
        let market = context.execution.market;
        let mut ids = market.assets.by_symbol.clone();
        ids.retain(|&id| market.can_be_held(id));
        let mut is_tradable = vec![false; market.assets.len()];
        for id in context.tradable() {
            is_tradable[id] = true;
        }
        let window_dates: Vec<i32> = context.forecasts.window_dates().map(day_number).collect();
        let mut returns = Vec::with_capacity(ids.len() * window_dates.len());
        for &id in &ids {
            returns.extend(context.forecasts.window_returns(id));
        }
        Self {
            portfolio: portfolio.into(),
            date: day_number(context.execution.today()),
            nav: context.nav,
            parameters: serde_json::json!(question.parameters).to_string(),
            symbols: ids
                .iter()
                .map(|&id| market.assets[id].symbol.to_string())
                .collect(),
            prices: ids.iter().map(|&id| market.price(id)).collect(),
            weights: ids.iter().map(|&id| context.current_weights[id]).collect(),
            is_tradable: ids.iter().map(|&id| is_tradable[id]).collect(),
            window_dates,
            returns,
            forecasts: ids
                .iter()
                .flat_map(|&id| forecast_of(id, question).unwrap_or([f64::NAN; 4]))
                .collect(),
        }
    }

    pub fn into_dictionary(self, python: Python) -> PyResult<Bound<PyDict>> {
        let fields = PyDict::new(python);
        fields.set_item("portfolio", self.portfolio)?;
        fields.set_item("date", self.date)?;
        fields.set_item("nav", self.nav)?;
        fields.set_item("parameters", self.parameters)?;
        fields.set_item("symbols", self.symbols)?;
        fields.set_item("prices", to_buffer(python, &self.prices)?)?;
        fields.set_item("weights", to_buffer(python, &self.weights)?)?;
        fields.set_item("is_tradable", self.is_tradable)?;
        fields.set_item("window_dates", self.window_dates)?;
        fields.set_item("returns", to_buffer(python, &self.returns)?)?;
        fields.set_item("forecasts", to_buffer(python, &self.forecasts)?)?;
        Ok(fields)
    }
}

fn forecast_of(id: usize, question: &Question) -> Option<[f64; 4]> {
    if !question.with_forecasts {
        return None;
    }
    let forecasts = question.context.forecasts;
    let of_market = forecasts.market_model.as_ref()?.forecast();
    let forecast = forecasts.models[id].as_ref()?.forecast();
    Some([
        forecast.mean,
        forecast.variance,
        forecast.correlation,
        forecast.covariance(&of_market),
    ])
}
