//! The objective: each period's returns, risks and costs.

use std::ops::Range;

use super::Obstacle;
use super::roster::Roster;
use super::settings::PlanSettings;
use crate::book::Rates;
use crate::event::{Events, Kind};
use crate::forecast::{Signal, Source};
use crate::solver::{PerAsset, Period, Problem};

/// The problem without its limits. `slope` is the calibration's, if the forecasts are calibrated.
pub(super) fn objective(
    plan: &PlanSettings,
    roster: &Roster,
    slope: Option<f64>,
    events: &mut Events,
) -> Result<Problem, Obstacle> {
    let (now, costs) = (roster.now, roster.now.venue.costs);
    let signal = signal(plan, roster, events)?;
    let rates = rates(roster);
    let of_trades = |rate: fn(&Rates) -> f64| rates.iter().map(rate).collect::<PerAsset>();
    let period = |days: Range<usize>| {
        let (length, years) = (days.len() as f64, days.len() as f64 / now.periods_per_year);
        Period {
            days: length,
            returns: returns(plan, roster, &signal, days.clone(), slope),
            return_error: roster
                .assets()
                .map(|asset| length * asset.profile.return_error.unwrap_or(plan.return_error))
                .collect(),
            risks: roster.risks.iter().map(|risk| risk.over(&roster.ids, days.clone())).collect(),
            spread: of_trades(|rates| rates.spread),
            impact: of_trades(|rates| rates.impact),
            quadratic: of_trades(|rates| rates.quadratic),
            asymmetry: of_trades(|rates| rates.asymmetry),
            short_fee: roster.assets().map(|asset| years * costs.short_fee(&asset.profile)).collect(),
            long_fee: roster.assets().map(|asset| years * costs.long_fee(&asset.profile)).collect(),
        }
    };
    Ok(Problem {
        weights: roster.ids.iter().map(|&id| now.held[id]).collect(),
        benchmark: roster.benchmark.clone().into(),
        periods: plan.periods(now.days_between_decisions).into_iter().map(period).collect(),
        risk_aversion: plan.risk_aversion,
        trade_aversion: plan.trade_aversion,
        hold_aversion: plan.hold_aversion,
        covariance_error: plan.covariance_error,
        limits: Vec::new(),
    })
}

/// What the book expects each asset's trades to cost.
pub(super) fn rates(roster: &Roster) -> Vec<Rates> {
    let (venue, investable) = (roster.now.venue, roster.now.investable);
    let rates =
        |&id: &usize| venue.costs.rates(&venue.market.assets[id].profile, &venue.expected(id), investable);
    roster.ids.iter().map(rates).collect()
}

fn signal<'a>(plan: &PlanSettings, roster: &Roster<'a>, events: &mut Events) -> Result<Signal<'a>, Obstacle> {
    let now = roster.now;
    let signal = now.forecasts.signal(&plan.returns, now.venue.market, now.sheets);
    let Source::File(path) = &plan.returns else {
        return signal.ok_or_else(|| Obstacle::no_rows("the model"));
    };
    let signal = signal.ok_or_else(|| Obstacle::no_rows(path))?;
    if signal.age > 0 {
        events.general(
            Kind::StaleInput,
            format!("the latest rows of {path} are {} trading days old", signal.age),
        );
    }
    let (given, open): (_, Vec<bool>) = (signal.over(0..1, plan.decay), roster.open().collect());
    let is_missing = |place: usize| open[place] && given[roster.ids[place]].is_none();
    roster.report(is_missing, &format!("have no forecast in {path}, which is taken as zero"), events);
    Ok(signal)
}

/// In excess of cash, with their spread about their mean times the slope.
fn returns(
    plan: &PlanSettings,
    roster: &Roster,
    signal: &Signal,
    days: Range<usize>,
    slope: Option<f64>,
) -> PerAsset {
    let now = roster.now;
    let years = days.len() as f64 / now.periods_per_year;
    let cash = if plan.returns == Source::Model { now.venue.market.cash_rate_annual * years } else { 0.0 };
    let all = signal.over(days, plan.decay);
    let given = || roster.ids.iter().map(|&id| all[id]);
    let tradable: Vec<f64> =
        given().zip(roster.open()).filter_map(|(value, is_open)| value.filter(|_| is_open)).collect();
    let mean = tradable.iter().sum::<f64>() / tradable.len().max(1) as f64;
    let calibrated = |value: f64| slope.map_or(value, |slope| mean + slope * (value - mean)) - cash;
    given().map(|value| value.map_or(0.0, calibrated)).collect()
}
