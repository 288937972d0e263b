//! The report's parts on views and signals.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value;

use super::markup::{Html, columns, section, table, tag};
use super::widgets::{Bar, bars};
use crate::algebra::series::mean;
use crate::error::Result;
use crate::report::figures::{fine, money, number, percent, ratio};
use crate::report::summary::items;
use crate::store::read_table;

/// By source and name, a mean and a variance.
type Decision = BTreeMap<String, BTreeMap<String, (f64, f64)>>;

/// Sums over a source's views: their count, mean, deviation, and the three products of its mean and the fused one.
#[derive(Default)]
struct Sums([f64; 6]);

fn add(decision: &Decision, sums: &mut BTreeMap<String, Sums>) {
    for (source, views) in decision {
        let Sums(sums) = sums.entry(source.clone()).or_default();
        for (name, &(own, variance)) in views {
            let pair = decision
                .get("fused")
                .and_then(|fused| fused.get(name))
                .map_or([0.0; 2], |&(fused, _)| [own, fused]);
            let terms = [
                1.0,
                own,
                variance.sqrt(),
                pair[0] * pair[1],
                pair[0] * pair[0],
                pair[1] * pair[1],
            ];
            sums.iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term);
        }
    }
}

pub(super) fn sources(folder: &Path, summary: &Value) -> Result<Html> {
    let mut portfolios =
        BTreeMap::<String, (Option<jiff::civil::Date>, Decision, BTreeMap<String, Sums>)>::new();
    read_table(folder, "views", None, |row| {
        let (date, decision, sums) = portfolios
            .entry(row.cell("portfolio").text().into())
            .or_default();
        if date.replace(row.cell("date").date()) != *date {
            add(&std::mem::take(decision), sums);
        }
        let view = (row.cell("mean").number(), row.cell("variance").number());
        decision
            .entry(row.cell("source").text().into())
            .or_default()
            .insert(row.cell("name").text().into(), view);
    })?;
    let periods_per_year = number(&summary["periods_per_year"]);
    let compare =
        |(portfolio, (_, last, mut sums)): (String, (_, Decision, BTreeMap<String, Sums>))| {
            add(&last, &mut sums);
            let mut all: Vec<_> = sums.into_iter().collect();
            all.sort_by_key(|(source, _)| {
                ["fused", "prior", "posterior"]
                    .iter()
                    .position(|own| own == source)
            });
            let line = |(source, Sums([count, means, deviations, product, own, fused])): (
                String,
                Sums,
            )| {
                let is_its =
                    |score: &&Value| score["portfolio"] == portfolio && score["source"] == source;
                let score = |key: &str| {
                    items(&summary["forecast_quality"])
                        .iter()
                        .find(is_its)
                        .map_or(f64::NAN, |score| number(&score[key]))
                };
                let [coefficient, hits] = ["information_coefficient", "hit_ratio"].map(score);
                let yearly = |sum: f64| percent(sum / count * periods_per_year);
                [
                    source,
                    money(count),
                    yearly(means),
                    yearly(deviations),
                    ratio(product / (own * fused).sqrt()),
                    fine(coefficient),
                    percent(hits),
                ]
            };
            let header = [
                "Source",
                "Views",
                "Mean, yearly",
                "Doubt, yearly",
                "Likeness to the fused",
                "Information coefficient",
                "Right sign",
            ];
            tag("h3", &portfolio) + table(header, all.into_iter().map(line))
        };
    Ok(section(
        "Views",
        "Doubt is the mean standard deviation that a source gave its own views. Likeness is the cosine of its views and the fused ones: 1 if they agree throughout.",
        portfolios.into_iter().map(compare).collect(),
    ))
}

pub(super) fn quantiles(folder: &Path, summary: &Value) -> Result<Html> {
    let mut portfolios = BTreeMap::<String, BTreeMap<u32, Vec<f64>>>::new();
    read_table(folder, "quantiles", None, |row| {
        let own = portfolios
            .entry(row.cell("portfolio").text().into())
            .or_default();
        own.entry(row.cell("quantile").number() as u32)
            .or_default()
            .push(row.cell("return").number());
    })?;
    let chart = |(portfolio, quantiles): (&String, &BTreeMap<u32, Vec<f64>>)| {
        let bar = |(quantile, returns): (&u32, &Vec<f64>)| {
            let to = mean(returns) * number(&summary["periods_per_year"]);
            Bar {
                label: quantile.to_string(),
                figure: percent(to),
                from: 0.0,
                to,
                is_change: false,
            }
        };
        tag("h3", portfolio)
            + bars(
                ["Quantile", "A year"],
                &quantiles.iter().rev().map(bar).collect::<Vec<_>>(),
            )
    };
    let lead = "From close to close, at equal weights and before costs. The highest is the one that is bought, and a sound signal falls steadily from there.";
    Ok(if portfolios.is_empty() {
        Html::default()
    } else {
        section(
            "Returns by quantile of the signal",
            lead,
            columns(portfolios.iter().map(chart)),
        )
    })
}
