//! Small pieces that several pages use.

use serde_json::Value;

use super::markup::{Html, note, row, styled, table_of, tag};
use crate::report::figures::{GROUPS, decimals, number};

const SWATCHES: [&str; 8] = [
    "i class='swatch c0'",
    "i class='swatch c1'",
    "i class='swatch c2'",
    "i class='swatch c3'",
    "i class='swatch c4'",
    "i class='swatch c5'",
    "i class='swatch c6'",
    "i class='swatch c7'",
];

/// A name, after the colour that it has in the charts.
pub(super) fn coloured(colour: usize, name: &str) -> Html {
    tag(SWATCHES[colour % SWATCHES.len()], "") + name.into()
}

/// Each has a label, a figure and a remark.
pub(super) fn cards(all: impl IntoIterator<Item = (impl Into<Html>, String, String)>) -> Html {
    let card = |(label, figure, remark): (_, String, String)| {
        tag(
            "div class=card",
            Into::<Html>::into(label) + tag("b", figure) + note(remark),
        )
    };
    tag(
        "div class=cards",
        all.into_iter().map(card).collect::<Html>(),
    )
}

/// A return's cell, whose colour is deepest at the size `full`.
pub(super) fn heat(value: f64, full: f64) -> Html {
    if value.is_nan() {
        return tag("td", "");
    }
    let opening = if value < 0.0 {
        "td class='heat down'"
    } else {
        "td class=heat"
    };
    styled(
        opening,
        &[("heat", (value.abs() / full).min(1.0))],
        decimals(100.0 * value, 1, "%"),
    )
}

pub(super) struct Bar {
    pub label: String,
    pub figure: String,
    pub from: f64,
    pub to: f64,
    /// Whether it is coloured by its direction.
    pub is_change: bool,
}

/// A table whose last column has bars on one scale.
pub(super) fn bars(header: [&str; 2], all: &[Bar]) -> Html {
    let ends = || all.iter().flat_map(|bar| [bar.from, bar.to]);
    let (low, high) = (
        ends().fold(0.0, f64::min),
        ends().fold(f64::MIN_POSITIVE, f64::max),
    );
    let line = |bar: &Bar| {
        let opening = match (bar.is_change, bar.to < bar.from) {
            (_, true) => "div class='bar down'",
            (true, false) => "div class='bar up'",
            (false, false) => "div class=bar",
        };
        let place = [
            ("from", bar.from.min(bar.to) - low),
            ("length", (bar.to - bar.from).abs()),
        ];
        row([
            (&bar.label).into(),
            (&bar.figure).into(),
            styled(
                opening,
                &place.map(|(name, size)| (name, size / (high - low))),
                "",
            ),
        ])
    };
    tag(
        "div class=bars",
        table_of([header[0], header[1], ""], all.iter().map(line).collect()),
    )
}

/// Every figure, with a column for each heading and its figures.
pub(super) fn all_figures(columns: &[(Html, &Value)]) -> Html {
    let line = |&(key, label, format): &crate::report::figures::Figure| {
        row(std::iter::once(label.to_owned())
            .chain(columns.iter().map(|(_, own)| format(number(&own[key])))))
    };
    let group = |(title, figures): &(&str, &[_])| {
        let blanks: Html = columns.iter().map(|_| tag("td", "")).collect();
        tag("tr class=group", tag("td", *title) + blanks) + figures.iter().map(line).collect()
    };
    let header =
        std::iter::once(Html::default()).chain(columns.iter().map(|(heading, _)| heading.clone()));
    table_of(header, GROUPS.iter().map(group).collect())
}
