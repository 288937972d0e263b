//! Ordinary least squares, and a portfolio's alpha and betas on the user's factors.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::Serialize;

use super::Close;
use crate::algebra::series::mean;
use crate::algebra::{Triangle, add_multiple, dot};

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Term {
    pub estimate: f64,
    /// The estimate over its standard error.
    t: f64,
}

pub(super) struct Fit {
    /// The intercept, and then each regressor's.
    pub terms: Vec<Term>,
    r_squared: f64,
}

/// `None` with no more days than terms, or if a regressor adds nothing to the others.
pub(super) fn regress(values: &[f64], regressors: &[Vec<f64>]) -> Option<Fit> {
    let ones = vec![1.0; values.len()];
    let columns: Vec<&Vec<f64>> = std::iter::once(&ones).chain(regressors).collect();
    let mut gram = Triangle::from_fn(columns.len(), |row, column| {
        dot(columns[row], columns[column])
    });
    gram.factorise();
    let adds_something = |at: usize| gram.row(at)[at] > 1e-6 * dot(columns[at], columns[at]).sqrt();
    if values.len() <= columns.len() || !(0..columns.len()).all(adds_something) {
        return None;
    }
    let mut estimates: Vec<f64> = columns.iter().map(|column| dot(column, values)).collect();
    gram.solve(&mut estimates);
    let (mut residuals, mut centred) = (values.to_vec(), values.to_vec());
    columns
        .iter()
        .zip(&estimates)
        .for_each(|(column, estimate)| add_multiple(&mut residuals, -estimate, column));
    add_multiple(&mut centred, -mean(values), &ones);
    let squares = dot(&residuals, &residuals);
    let term = |(at, &estimate): (usize, &f64)| {
        let mut unit: Vec<f64> = (0..columns.len())
            .map(|other| f64::from(other == at))
            .collect();
        gram.solve(&mut unit);
        Term {
            estimate,
            t: estimate / (unit[at] * squares / (values.len() - columns.len()) as f64).sqrt(),
        }
    };
    let terms = estimates.iter().enumerate().map(term).collect();
    Some(Fit {
        terms,
        r_squared: 1.0 - squares / dot(&centred, &centred),
    })
}

/// The file of `evaluation.factors`.
#[derive(Clone, Debug, Default)]
pub(crate) struct FactorReturns {
    pub names: Vec<String>,
    /// Each factor's return, and the risk-free one if the file has it.
    pub days: BTreeMap<Date, (Vec<f64>, Option<f64>)>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Attribution {
    /// Those that the portfolio and the file have in common.
    days: usize,
    /// Yearly.
    alpha: Term,
    betas: BTreeMap<String, Term>,
    r_squared: f64,
    generalised_treynor: f64,
}

impl FactorReturns {
    pub(super) fn attribute(&self, closes: &[Close], periods_per_year: f64) -> Option<Attribution> {
        let (mut excess, mut factors) = (Vec::new(), vec![Vec::new(); self.names.len()]);
        for close in closes {
            let Some((returns, risk_free)) = self.days.get(&close.date) else {
                continue;
            };
            excess.push(close.net_return - risk_free.unwrap_or(close.cash_return));
            factors
                .iter_mut()
                .zip(returns)
                .for_each(|(factor, &value)| factor.push(value));
        }
        let Fit { terms, r_squared } = regress(&excess, &factors)?;
        let premia: Vec<f64> = factors.iter().map(|factor| mean(factor)).collect();
        let explained: f64 = terms[1..]
            .iter()
            .zip(&premia)
            .map(|(beta, premium)| beta.estimate * premium)
            .sum();
        Some(Attribution {
            days: excess.len(),
            alpha: Term {
                estimate: terms[0].estimate * periods_per_year,
                ..terms[0]
            },
            betas: self
                .names
                .iter()
                .cloned()
                .zip(terms[1..].iter().copied())
                .collect(),
            r_squared,
            generalised_treynor: mean(&excess) * periods_per_year * premia.iter().sum::<f64>()
                / explained,
        })
    }
}
