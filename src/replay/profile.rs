//! Fits portfolios to target curves on the earlier months of a history, and holds them through the rest.

use std::path::Path;

use jiff::civil::Date;
use serde_json::{Value, json};
use strum::VariantArray;

use crate::analysis::profile::{
    Curve, MonthEnds, Verdict, free_amounts, non_negative_amounts, value_of,
};
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::{write_summary, write_table};

/// The paper's share: 15 years of 25.
const IN_SAMPLE_SHARE: f64 = 0.6;

struct Fit {
    curve: &'static str,
    rate: f64,
    weights: &'static str,
    target: Vec<f64>,
    amounts: Vec<f64>,
    values: Vec<f64>,
}

/// Gives the summary.
pub(crate) fn profile(
    settings: &Settings,
    rates: &[f64],
    until: Option<Date>,
    out: &Path,
) -> Result<Value> {
    let (config, history, mut extras) = (
        settings.config(&[])?,
        settings.history()?,
        settings.extras()?,
    );
    let (provenance, mut ends) = (settings.provenance(&history)?, MonthEnds::default());
    for day in history.into_days() {
        ends.observe(&extras.attach(day?), &config.market);
    }
    let first = ends
        .dates
        .partition_point(|&date| Some(date) < config.start);
    let (dates, (market, stocks)) = (&ends.dates[first..], ends.since(first));
    let fitted = until.map_or((dates.len() as f64 * IN_SAMPLE_SHARE) as usize, |until| {
        dates.partition_point(|&date| date <= until)
    });
    if fitted < 3 || dates.len() < fitted + 2 || stocks.is_empty() {
        return Err(Error::input(format!(
            "there are {fitted} month ends to fit on, {} after them, and {} stocks listed throughout, but it takes 3, 2 and 1; \
             add bars, or move --fit-until or data.start",
            dates.len() - fitted,
            stocks.len()
        )));
    }

    let (prices, mut fits): (Vec<&[f64]>, _) = (
        stocks.iter().map(|(_, values)| values.as_slice()).collect(),
        Vec::new(),
    );
    for (&curve, &rate) in Curve::VARIANTS
        .iter()
        .flat_map(|curve| rates.iter().map(move |rate| (curve, rate)))
    {
        let target = curve.values(rate, dates.len());
        let sample = &target[..fitted];
        for (weights, amounts) in [
            ("free", free_amounts(&prices, sample)),
            ("non_negative", non_negative_amounts(&prices, sample)),
        ] {
            let values = value_of(&amounts, &prices);
            fits.push(Fit {
                curve: curve.into(),
                rate,
                weights,
                target: target.clone(),
                amounts,
                values,
            });
        }
    }

    let (text, number) = (
        |name| (name, ColumnType::Text),
        |name| (name, ColumnType::Number),
    );
    let key = [text("curve"), number("rate"), text("weights")];
    let key_of = |fit: &Fit| {
        [
            Cell::Text(fit.curve),
            Cell::Number(fit.rate),
            Cell::Text(fit.weights),
        ]
    };
    let columns = [
        &[("date", ColumnType::Date)][..],
        &key,
        &["target", "value", "benchmark"].map(number),
    ]
    .concat();
    write_table(&out.join("curves.parquet"), &columns, |push| {
        let mut rows = (0..dates.len()).flat_map(|month| fits.iter().map(move |fit| (month, fit)));
        rows.try_for_each(|(month, fit)| {
            let values = [fit.target[month], fit.values[month], market[month]].map(Cell::Number);
            push(&[&[Cell::Date(dates[month])][..], &key_of(fit), &values].concat())
        })
    })?;
    write_table(
        &out.join("amounts.parquet"),
        &[&key[..], &[text("symbol"), number("amount")]].concat(),
        |push| {
            let mut rows = fits
                .iter()
                .flat_map(|fit| stocks.iter().zip(&fit.amounts).map(move |row| (fit, row)));
            rows.try_for_each(|(fit, ((symbol, _), &amount))| {
                push(
                    &[
                        &key_of(fit)[..],
                        &[Cell::Text(symbol.as_str()), Cell::Number(amount)],
                    ]
                    .concat(),
                )
            })
        },
    )?;
    let figures = |fit: &Fit| {
        let verdict = |months| Verdict::of(&fit.values, &fit.target, &market, months);
        json!({
            "curve": fit.curve, "rate": fit.rate, "weights": fit.weights,
            "in_sample": verdict(0..fitted), "out_of_sample": verdict(fitted..dates.len()),
        })
    };
    let summary = json!({
        "first_day": dates[0], "fitted_until": dates[fitted - 1], "last_day": dates.last(),
        "stocks": stocks.len(), "months_fitted": fitted, "fits": fits.iter().map(figures).collect::<Vec<_>>(),
    });
    write_summary(out, summary, &provenance)
}
