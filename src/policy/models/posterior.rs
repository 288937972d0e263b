//! Black-Litterman on today's market: on the assets themselves, or on factors (BL-APT).
//!
//! Against a benchmark the means leave out the prior, so that no views mean no tilt.

use std::borrow::Cow;

use super::opinions::{Subjects, ViewLine};
use super::risk::RiskModel;
use super::{InvestableUniverse, PolicyError};
use crate::algebra::series::{mean, standard_deviation};
use crate::algebra::{Matrix, add_multiple, dot};
use crate::event::{Events, Kind};
use crate::forecast::{FactorModel, FactorRecord, SECTOR};
use crate::market::{Symbol, plain_name};
use crate::policy::{DecisionContext, PolicyState};
use crate::solver::Risk;
use crate::views::{self, Gaussian, Topic};
use crate::views::{Holdings, ViewSettings};

/// The days of factor returns that the prior is made of.
const PRIOR_DAYS: usize = 20;

fn lines(means: &[f64], variance: impl Fn(usize) -> f64) -> impl Iterator<Item = ViewLine> {
    means
        .iter()
        .enumerate()
        .map(move |(place, &mean)| ViewLine {
            topic: Topic(place, None),
            mean,
            variance: variance(place),
            aleatoric: None,
        })
}

/// By the roster's places, the expected returns and their covariance.
pub(super) fn on_assets(
    settings: &ViewSettings,
    is_active: bool,
    roster: &InvestableUniverse,
    memory: &mut PolicyState,
    events: &mut Events,
) -> Result<(Vec<f64>, Risk), PolicyError> {
    let (now, mut prior) = (roster.now, roster.risks[0].over(&roster.ids, 0..1));
    let optimal = if settings.prior == Holdings::Benchmark && !is_active {
        &Holdings::Equal
    } else {
        &settings.prior
    };
    let implied: Vec<f64> = prior
        .covariances(&roster.weights(optimal, events)?)
        .iter()
        .map(|value| settings.delta * value)
        .collect();
    prior
        .factors
        .iter_mut()
        .flatten()
        .for_each(|loading| *loading *= settings.tau.sqrt());
    prior.specific = (0..implied.len())
        .map(|place| settings.tau * prior.specific.at(place))
        .collect();

    let mut places = vec![None; now.held.len()];
    roster
        .ids
        .iter()
        .enumerate()
        .filter(|&(place, _)| roster.modelled[place])
        .for_each(|(place, &id)| places[id] = Some(place));
    let subjects = Subjects {
        ids: &roster.ids,
        places,
        find: &|name| now.venue.market.find_by_any_name(name),
    };
    let opinions = subjects.gather(settings, now, memory, events)?;
    let (mut means, doubt) = views::on_assets(&implied, &prior, &opinions.fused, &opinions.topics);
    for (source, means, risk) in [("prior", &implied, &prior), ("posterior", &means, &doubt)] {
        let variances = risk.variances(means.len());
        let all = lines(means, |place| variances[place]);
        subjects.record(
            source,
            all.filter(|line| roster.modelled[line.topic.0]),
            memory,
        );
    }
    add_multiple(&mut means, -f64::from(is_active), &implied);
    Ok((means, doubt))
}

/// By asset, the expected returns X m, and the risk model D + X (S + F) X'.
pub(super) fn on_factors<'a>(
    settings: &ViewSettings,
    is_active: bool,
    now: &DecisionContext,
    memory: &mut PolicyState,
    events: &mut Events,
) -> Result<(Vec<f64>, RiskModel<'a>), PolicyError> {
    let too_soon = || {
        PolicyError::Absence(format!(
            "no factor has had {PRIOR_DAYS} days of returns yet"
        ))
    };
    let record = now
        .forecasts
        .factors(&settings.exposures)
        .ok_or_else(too_soon)?;
    let recent: Vec<Vec<f64>> = record
        .returns
        .iter()
        .map(|window| window.latest(PRIOR_DAYS))
        .collect();
    let is_ready = |&id: &usize| recent[id].len() == PRIOR_DAYS && !record.loadings[id].is_empty();
    let ids: Vec<usize> = (0..recent.len()).filter(is_ready).collect();
    if ids.is_empty() {
        return Err(too_soon());
    }
    for name in settings.exposures.iter().map(|name| plain_name(name)) {
        let is_its = |own: &str| {
            own == name
                || (name == SECTOR
                    && now
                        .venue
                        .market
                        .assets
                        .iter()
                        .any(|asset| asset.profile.sector.is_some()))
        };
        if !ids.iter().any(|&id| is_its(&record.names[id])) {
            events.general(Kind::MissingInput, format!("the exposure {name} is unknown, or has had values for under {PRIOR_DAYS} days, and is left out"));
        }
    }
    let find = |name: &Symbol| {
        let name = plain_name(name.as_str());
        record.names.iter().position(|own| *own == name)
    };
    let subjects = Subjects {
        ids: &ids,
        places: (0..recent.len())
            .map(|id| ids.binary_search(&id).ok())
            .collect(),
        find: &find,
    };
    let opinions = subjects.gather(settings, now, memory, events)?;

    let of_mean = |values: &Vec<f64>| {
        (
            mean(values),
            standard_deviation(values) * standard_deviation(values) / PRIOR_DAYS as f64,
        )
    };
    let (expected, variances): (Vec<f64>, Vec<f64>) =
        ids.iter().map(|&id| of_mean(&recent[id])).unzip();
    let prior = Gaussian {
        mean: expected.clone(),
        covariance: Matrix::from_diagonal(&variances),
    };
    let Gaussian {
        mean: mut sizes,
        covariance: doubt,
    } = prior.given(&opinions.fused, &opinions.topics);
    subjects.record("prior", lines(&expected, |place| variances[place]), memory);
    subjects.record(
        "posterior",
        lines(&sizes, |place| doubt.0[place][place].max(0.0)),
        memory,
    );
    add_multiple(&mut sizes, -f64::from(is_active), &expected);

    let combined = |sizes: &Vec<f64>| {
        let mut sum = vec![0.0; record.specific.len()];
        ids.iter()
            .zip(sizes)
            .filter(|(_, size)| **size != 0.0)
            .for_each(|(&id, &size)| add_multiple(&mut sum, size, &record.loadings[id]));
        sum
    };
    let root = factor_covariance(record, &ids, &opinions.aleatoric)
        .plus(1.0, &doubt)
        .root();
    let model = FactorModel {
        factors: root.transposed().0.iter().map(combined).collect(),
        specific: record.specific.clone(),
    };
    let named = ids
        .iter()
        .map(|&id| (record.names[id].clone(), record.loadings[id].clone()))
        .collect();
    Ok((
        combined(&sizes),
        RiskModel::Factors(Cow::Owned(model), Some(named)),
    ))
}

/// F: the correlations of the factors' record, with the mean aleatoric variance of the models that
/// have a view, or else the record's own.
fn factor_covariance(record: &FactorRecord, ids: &[usize], aleatoric: &[Vec<f64>]) -> Matrix {
    let days = record
        .returns
        .iter()
        .map(|window| window.backward().count())
        .max()
        .unwrap_or(0);
    let scaled = |(&id, aleatoric): (&usize, &Vec<f64>)| {
        let observed = record.returns[id].latest(days);
        let (centre, deviation) = (
            mean(&observed),
            if aleatoric.is_empty() {
                standard_deviation(&observed)
            } else {
                mean(aleatoric).sqrt()
            },
        );
        let mut gaps: Vec<f64> = record.returns[id]
            .backward()
            .map(|value| if value.is_nan() { 0.0 } else { value - centre })
            .collect();
        gaps.resize(days, 0.0);
        let scale = deviation / dot(&gaps, &gaps).sqrt().max(f64::MIN_POSITIVE);
        gaps.into_iter().map(|gap| gap * scale).collect()
    };
    let series: Matrix = ids.iter().zip(aleatoric).map(scaled).collect();
    series.cross(&series)
}
