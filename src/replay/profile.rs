//! Fits portfolios to target curves on the earlier months of a history, and holds them through the rest.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde_json::{Value, json};
use strum::VariantArray;

use crate::analysis::profile::{
    Curve, CurveShape, MonthEnds, ReturnIndices, Verdict, free_amounts, from_one,
    non_negative_amounts, value_of,
};
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Error, Result};
use crate::feed::read_closes;
use crate::settings::Settings;
use crate::store::{write_summary, write_table};

/// The share of the months that is fitted on. The paper fits on 15 years of 25.
const IN_SAMPLE_SHARE: f64 = 0.6;

const CURVE_COLUMNS: [(&str, ColumnType); 7] = [
    ("date", ColumnType::Date),
    ("curve", ColumnType::Text),
    ("rate", ColumnType::Number),
    ("weights", ColumnType::Text),
    ("target", ColumnType::Number),
    ("value", ColumnType::Number),
    ("benchmark", ColumnType::Number),
];
const AMOUNT_COLUMNS: [(&str, ColumnType); 5] = [
    ("curve", ColumnType::Text),
    ("rate", ColumnType::Number),
    ("weights", ColumnType::Text),
    ("symbol", ColumnType::Text),
    ("amount", ColumnType::Number),
];

/// A buy-and-hold portfolio that is fitted to one curve.
struct CurveFit {
    curve: &'static str,
    rate: f64,
    /// Whether the amounts are `free` or `non_negative`.
    weights: &'static str,
    target: Vec<f64>,
    amounts: Vec<f64>,
    values: Vec<f64>,
}

/// The experiment, as the command's flags describe it.
pub(crate) struct ProfilePlan {
    pub rates: Vec<f64>,
    pub fit_until: Option<Date>,
    pub shape: CurveShape,
    /// A file of closes, which then stands for the market.
    pub index: Option<PathBuf>,
}

/// Writes the tables of the experiment to `out`, and gives the summary.
pub(crate) fn profile(settings: &Settings, plan: &ProfilePlan, out: &Path) -> Result<Value> {
    let config = settings.engine_config(&[])?;
    let history = settings.history()?;
    let dated_inputs = settings.extras()?;
    let provenance = settings.provenance(&history)?;
    let mut month_ends = MonthEnds::default();
    for day in crate::feed::days_with_inputs(history, dated_inputs) {
        month_ends.observe(&day?, &config.market);
    }

    let mut indices = month_ends.into_indices(config.start, plan.shape.periods_per_year);
    let months_fitted = months_in_sample(&indices, plan.fit_until)?;
    if let Some(path) = &plan.index {
        indices.market = index_values(path, &indices.dates, settings)?;
    }
    let mut fits = Vec::new();
    for &curve in Curve::VARIANTS {
        for &rate in &plan.rates {
            fits.extend(fit(&indices, months_fitted, curve, rate, plan.shape));
        }
    }
    write_curves(&indices, &fits, out)?;
    write_amounts(&indices, &fits, out)?;
    let mut summary = summarise(&indices, months_fitted, &fits);
    summary["periods_per_year"] = plan.shape.periods_per_year.into();
    summary["index"] = json!(plan.index);
    write_summary(out, summary, &provenance)
}

/// The index's last close by each of `dates`, from 1 at the first.
fn index_values(path: &Path, dates: &[Date], settings: &Settings) -> Result<Vec<f64>> {
    let closes = read_closes(path, &settings.read_settings()?)?;
    let mut values = Vec::new();
    for &date in dates {
        let Some((_, &close)) = closes.range(date.first_of_month()..=date).next_back() else {
            let cause = format!(
                "has no close in the month up to {date}; add it, or set data.start and data.end"
            );
            return Err(Error::in_file(path, cause));
        };
        values.push(close);
    }
    Ok(from_one(values))
}

fn months_in_sample(indices: &ReturnIndices, until: Option<Date>) -> Result<usize> {
    let ReturnIndices { dates, stocks, .. } = indices;
    let months_fitted = match until {
        Some(until) => dates.partition_point(|&date| date <= until),
        None => (dates.len() as f64 * IN_SAMPLE_SHARE) as usize,
    };
    let months_after = dates.len() - months_fitted;
    if months_fitted < 3 || months_after < 2 || stocks.is_empty() {
        return Err(Error::input(format!(
            "there are {months_fitted} month ends to fit on, {months_after} after them, and {} \
             stocks listed throughout, but it takes 3, 2 and 1; add bars, or move --fit-until \
             or data.start",
            stocks.len()
        )));
    }
    Ok(months_fitted)
}

/// The portfolio that may sell short, and the one that may not.
fn fit(
    indices: &ReturnIndices,
    months_fitted: usize,
    curve: Curve,
    rate: f64,
    shape: CurveShape,
) -> [CurveFit; 2] {
    let prices = Vec::from_iter(indices.stocks.iter().map(|(_, values)| values.as_slice()));
    let target = curve.values(rate, indices.dates.len(), shape);
    let in_sample = &target[..months_fitted];
    let solutions = [
        ("free", free_amounts(&prices, in_sample)),
        ("non_negative", non_negative_amounts(&prices, in_sample)),
    ];
    solutions.map(|(weights, amounts)| CurveFit {
        curve: curve.into(),
        rate,
        weights,
        target: target.clone(),
        values: value_of(&amounts, &prices),
        amounts,
    })
}

fn write_curves(indices: &ReturnIndices, fits: &[CurveFit], out: &Path) -> Result<()> {
    write_table(&out.join("curves.parquet"), &CURVE_COLUMNS, |push| {
        for (month, &date) in indices.dates.iter().enumerate() {
            for fit in fits {
                push(&[
                    Cell::Date(date),
                    Cell::Text(fit.curve),
                    Cell::Number(fit.rate),
                    Cell::Text(fit.weights),
                    Cell::Number(fit.target[month]),
                    Cell::Number(fit.values[month]),
                    Cell::Number(indices.market[month]),
                ])?;
            }
        }
        Ok(())
    })
}

fn write_amounts(indices: &ReturnIndices, fits: &[CurveFit], out: &Path) -> Result<()> {
    write_table(&out.join("amounts.parquet"), &AMOUNT_COLUMNS, |push| {
        for fit in fits {
            for ((symbol, _), &amount) in indices.stocks.iter().zip(&fit.amounts) {
                push(&[
                    Cell::Text(fit.curve),
                    Cell::Number(fit.rate),
                    Cell::Text(fit.weights),
                    Cell::Text(symbol.as_str()),
                    Cell::Number(amount),
                ])?;
            }
        }
        Ok(())
    })
}

fn summarise(indices: &ReturnIndices, months_fitted: usize, fits: &[CurveFit]) -> Value {
    let in_sample = 0..months_fitted;
    let out_of_sample = months_fitted..indices.dates.len();
    let mut figures = Vec::new();
    for fit in fits {
        figures.push(json!({
            "curve": fit.curve,
            "rate": fit.rate,
            "weights": fit.weights,
            "in_sample": Verdict::of(&fit.values, &fit.target, &indices.market, in_sample.clone()),
            "out_of_sample": Verdict::of(&fit.values, &fit.target, &indices.market, out_of_sample.clone()),
        }));
    }
    json!({
        "first_day": indices.dates[0],
        "fitted_until": indices.dates[months_fitted - 1],
        "last_day": indices.dates.last(),
        "stocks": indices.stocks.len(),
        "months_fitted": months_fitted,
        "fits": figures,
    })
}
