//! Names the views that a policy recorded, and scores them against the returns that followed.

use super::ModelSettings;
use crate::forecast::{FactorHistory, Forecasts, Score};
use crate::market::Market;
use crate::views::{Pick, RecordedViews, ViewLine};

/// What the ids in a policy's views refer to.
enum ViewedSeries<'a> {
    Assets(&'a Market),
    Factors(&'a FactorHistory),
}

impl<'a> ViewedSeries<'a> {
    fn new(models: Option<&ModelSettings>, market: &'a Market, forecasts: &'a Forecasts) -> Self {
        if let Some(models) = models
            && models.is_on_factors()
            && let Some(factors) = forecasts.factor_history(&models.views.exposures)
        {
            return Self::Factors(factors);
        }
        Self::Assets(market)
    }

    fn name(&self, id: usize) -> &'a str {
        match self {
            Self::Assets(market) => market.assets[id].symbol.as_str(),
            Self::Factors(factors) => &factors.names[id],
        }
    }

    fn return_today(&self, id: usize) -> Option<f64> {
        match self {
            Self::Assets(market) => market.prices.observed_return.at(id),
            Self::Factors(factors) => factors.returns.get(id)?.backward().next(),
        }
    }
}

/// The symbol, factor or portfolio that a view is on, or `A - B` for a relative view.
pub(super) fn view_name(
    models: Option<&ModelSettings>,
    line: &ViewLine,
    market: &Market,
    forecasts: &Forecasts,
) -> String {
    let series = ViewedSeries::new(models, market, forecasts);
    match &line.pick {
        Pick::Pair(id, None) => series.name(*id).into(),
        Pick::Pair(long, Some(short)) => {
            format!("{} - {}", series.name(*long), series.name(*short))
        }
        Pick::Portfolio(portfolio) => portfolio.name.clone(),
    }
}

/// Scores each source's views against the returns that were observed today, by the name of the source.
pub(super) fn score_views<'a>(
    models: Option<&ModelSettings>,
    recorded: &'a [RecordedViews],
    market: &Market,
    forecasts: &Forecasts,
) -> Vec<(&'a str, Score)> {
    let series = ViewedSeries::new(models, market, forecasts);
    let mut scores = Vec::new();
    for views in recorded {
        let mut means = Vec::new();
        let mut outcomes = Vec::new();
        for line in &views.lines {
            let outcome = line
                .pick
                .apply(|id| series.return_today(id).unwrap_or(f64::NAN));
            if !outcome.is_nan() {
                means.push(line.mean);
                outcomes.push(outcome);
            }
        }
        if let Some(score) = Score::of_means(&means, &outcomes) {
            scores.push((views.source.as_str(), score));
        }
    }
    scores
}
