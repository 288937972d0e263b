//! The report's tables of costs, factors, forecasts, holdings and events.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use serde_json::Value;

use super::markup::{Html, columns, note, section, table, tag};
use super::widgets::{Bar, bars, coloured};
use crate::error::Result;
use crate::report::figures::{Format, fine, money, number, percent, ratio};
use crate::report::summary::{entries, items, text};
use crate::store::read_table;

const HOLDINGS_SHOWN: usize = 10;

pub(super) fn gross_to_net(portfolios: &[(Html, &Value)]) -> Html {
    let steps = [
        ("slippage", "Between decision and fill"),
        ("spread", "Spread"),
        ("impact", "Market impact"),
        ("commission", "Commission"),
        ("tax", "Tax"),
        ("holding", "Borrowing and holding"),
    ];
    let path = |(heading, own): &(Html, &Value)| {
        let at = |key: &str| number(&own["gross_to_net"][key]);
        let bar = |label: &str, from: f64, to: f64, is_change| Bar {
            label: label.into(),
            figure: percent(to - from),
            from,
            to,
            is_change,
        };
        let mut level = at("at_decision_prices");
        let mut all = vec![bar(
            "At the decision's prices, free of costs",
            0.0,
            level,
            false,
        )];
        for (key, label) in steps.into_iter().filter(|(key, _)| at(key) != 0.0) {
            all.push(bar(label, level, level - at(key), true));
            level -= at(key);
        }
        all.push(bar("Net return", 0.0, level, false));
        if at("untradable") != 0.0 {
            all.push(bar(
                "Between decision and the next open, which ideal fills take and real ones cannot",
                level,
                level - at("untradable"),
                true,
            ));
            all.push(bar(
                "Net return that could be traded",
                0.0,
                level - at("untradable"),
                false,
            ));
        }
        tag("h3", heading.clone()) + bars(["", "A year"], &all)
    };
    section(
        "From gross to net",
        "Orders are decided at a close and filled later. What prices do in between cannot be traded, and costs come on top.",
        columns(portfolios.iter().map(path)),
    )
}

pub(super) fn factors(portfolios: &[(Html, &Value)]) -> Html {
    let fitted: Vec<_> = portfolios
        .iter()
        .filter(|(_, own)| own["factors"].is_object())
        .collect();
    let Some((_, first)) = fitted.first() else {
        return Html::default();
    };
    let line = |label: &str, cell: &dyn Fn(&Value) -> String| -> Vec<String> {
        std::iter::once(label.into())
            .chain(fitted.iter().map(|(_, own)| cell(&own["factors"])))
            .collect()
    };
    let term = |term: &Value, format: Format| {
        format!(
            "{} ({})",
            format(number(&term["estimate"])),
            ratio(number(&term["t"]))
        )
    };
    let mut rows = vec![line("Alpha a year", &|fit| term(&fit["alpha"], percent))];
    rows.extend(entries(&first["factors"]["betas"]).map(|(name, _)| {
        line(&format!("Beta on {name}"), &|fit| {
            term(&fit["betas"][name], ratio)
        })
    }));
    rows.push(line("R²", &|fit| ratio(number(&fit["r_squared"]))));
    rows.push(line("Generalised Treynor ratio", &|fit| {
        percent(number(&fit["generalised_treynor"]))
    }));
    rows.push(line("Days", &|fit| text(&fit["days"])));
    let header =
        std::iter::once(Html::default()).chain(fitted.iter().map(|(heading, _)| heading.clone()));
    section(
        "Factors",
        "A regression of daily excess returns, with t statistics in brackets.",
        table(header, rows),
    )
}

pub(super) fn forecast_quality(summary: &Value) -> Html {
    let all = || items(&summary["forecast_quality"]).iter();
    let name = |score: &Value| match (score["portfolio"].as_str(), text(&score["source"])) {
        (None, _) => "GARCH, for each stock".into(),
        (Some(portfolio), source) => format!("{portfolio}: {source}"),
    };
    let line = |score: &Value, cells: &[(&str, Format)]| -> Vec<String> {
        std::iter::once(name(score))
            .chain(
                cells
                    .iter()
                    .map(|(key, format)| format(number(&score[key]))),
            )
            .collect()
    };
    let of_returns = all()
        .filter(|score| score["information_coefficient"].is_number())
        .map(|score| {
            line(
                score,
                &[
                    ("days", money),
                    ("information_coefficient", fine),
                    ("information_coefficient_t", ratio),
                    ("hit_ratio", percent),
                    ("realised_risk", percent),
                ],
            )
        });
    let of_risk = all()
        .filter(|score| score["predicted_risk"].is_number())
        .map(|score| {
            line(
                score,
                &[
                    ("predicted_risk", percent),
                    ("realised_risk", percent),
                    ("variance_loss", fine),
                    ("ewma_variance_loss", fine),
                ],
            )
        });
    section(
        "Forecasts of return",
        "The information coefficient is the mean rank correlation with the next day's returns, from close to close. Part of that comes before an order can fill.",
        table(
            [
                "",
                "Days",
                "Information coefficient",
                "Its t statistic",
                "Right sign",
                "Error, yearly",
            ],
            of_returns,
        ),
    ) + section(
        "Forecasts of risk",
        "Yearly standard deviations. The loss is ln h + r²/h: lower is better, and a moving average of squares is the rival.",
        table(
            ["", "Predicted", "Realised", "Loss", "Loss of the EWMA"],
            of_risk,
        ),
    )
}

pub(super) fn holdings(folder: &Path, on: Option<Date>, summary: &Value) -> Result<Html> {
    let Some(date) = on else {
        return Ok(Html::default());
    };
    let mut held = BTreeMap::<String, Vec<(String, f64)>>::new();
    read_table(folder, "weights", on, |row| {
        let position = Some((row.cell("symbol").text().into(), row.cell("held").number()));
        held.entry(row.cell("portfolio").text().into())
            .or_default()
            .extend(position.filter(|(_, weight)| *weight != 0.0));
    })?;
    let largest = |(colour, (name, _)): (usize, (&String, &Value))| {
        let mut own = held.remove(name)?;
        own.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let bar = |(symbol, to): &(String, f64)| Bar {
            label: symbol.clone(),
            figure: percent(*to),
            from: 0.0,
            to: *to,
            is_change: false,
        };
        let shown: Vec<Bar> = own.iter().take(HOLDINGS_SHOWN).map(bar).collect();
        Some(
            tag("h3", coloured(colour, name))
                + bars(["", "Weight"], &shown)
                + note(format!("{} positions in all.", own.len())),
        )
    };
    let lists = columns(
        entries(&summary["portfolios"])
            .enumerate()
            .filter_map(largest),
    );
    Ok(section(
        "Largest holdings",
        &format!("At the close of {date}."),
        lists,
    ))
}

/// With the latest of each kind, if there is a `folder` that has the table.
pub(super) fn events(folder: Option<&Path>, summary: &Value) -> Result<Html> {
    let mut latest = BTreeMap::<String, (Date, [String; 3])>::new();
    if let Some(folder) = folder {
        read_table(folder, "events", None, |row| {
            let (date, parts) = latest.entry(row.cell("kind").text().into()).or_default();
            *date = row.cell("date").date();
            parts
                .iter_mut()
                .zip(["portfolio", "symbol", "detail"])
                .for_each(|(part, name)| row.cell(name).text().clone_into(part));
        })?;
    }
    let line = |(kind, count): (&String, &Value)| {
        let example = latest.get(kind).map(|(date, parts)| {
            parts
                .iter()
                .filter(|part| !part.is_empty())
                .fold(date.to_string(), |all, part| format!("{all} · {part}"))
        });
        [
            kind.replace('_', " "),
            money(number(count)),
            example.unwrap_or_default(),
        ]
    };
    let rows: Vec<_> = entries(&summary["events"]).map(line).collect();
    let content = if rows.is_empty() {
        note("There were none.")
    } else {
        tag("div class=prose", table(["", "Count", "The latest"], rows))
    };
    Ok(section(
        "Events",
        "Everything that was skipped, repaired, capped or refused.",
        content,
    ))
}
