//! Small pieces that several reports use: coloured names, cards, heat cells and tables of bars.

use itertools::chain;
use maud::{Markup, Render, html};
use serde_json::Value;

use super::layout::{note, table, table_with_rows};
use crate::report::figures::{FIGURE_GROUPS, SummaryFigure, percent, short_percent};

/// The number of colours in `page.css`.
const PALETTE_SIZE: usize = 8;

/// The name of a portfolio, after the colour that it has in the charts.
#[derive(Clone, Copy)]
pub(super) struct Legend<'a> {
    pub name: &'a str,
    /// An index in the palette. The market has none.
    pub colour: Option<usize>,
}

impl<'a> Legend<'a> {
    pub const MARKET: Self = Self {
        name: "Market",
        colour: None,
    };

    pub fn coloured(name: &'a str, colour: usize) -> Self {
        Self {
            name,
            colour: Some(colour),
        }
    }
}

impl Render for Legend<'_> {
    fn render(&self) -> Markup {
        html! {
            @if let Some(colour) = self.colour {
                i class={ "swatch c" (colour % PALETTE_SIZE) } {}
            }
            (self.name)
        }
    }
}

/// A portfolio, a trial or the market, with its part of the summary.
#[derive(Clone, Copy)]
pub(super) struct PortfolioFigures<'a> {
    pub legend: Legend<'a>,
    pub performance: &'a Value,
}

/// The header of a table that has labels in its first column, and then a column for each portfolio.
pub(super) fn portfolio_header(portfolios: &[PortfolioFigures]) -> Vec<Markup> {
    let mut header = vec![html! {}];
    header.extend(portfolios.iter().map(|portfolio| portfolio.legend.render()));
    header
}

/// A table of every figure, with a column for each portfolio.
pub(super) fn all_figures(portfolios: &[PortfolioFigures]) -> Markup {
    let rows = html! {
        @for (title, figures) in FIGURE_GROUPS {
            tr.group {
                td { (title) }
                @for _ in portfolios { td {} }
            }
            @for figure in figures {
                tr {
                    td { (figure.label) }
                    @for portfolio in portfolios { td { (figure.text_in(portfolio.performance)) } }
                }
            }
        }
    };
    table_with_rows(portfolio_header(portfolios), rows)
}

/// A table with a column for each of `figures`, and a row for each name with the object that has its values.
pub(super) fn figure_columns<'a>(
    name_heading: &str,
    figures: &[SummaryFigure],
    rows: impl Iterator<Item = (String, &'a Value)>,
) -> Markup {
    let header = chain([name_heading], figures.iter().map(|figure| figure.label));
    let rows = rows
        .map(|(name, values)| chain([name], figures.iter().map(|figure| figure.text_in(values))));
    table(header, rows)
}

/// One large figure. Cards stand in a `div.cards`.
pub(super) fn card(label: impl Render, figure: &str, remark: &str) -> Markup {
    html! {
        div.card { (label) b { (figure) } (note(remark)) }
    }
}

/// A table's cell for a return, whose colour is deepest from the size `full_colour_at` on.
pub(super) fn heat_cell(value: Option<f64>, full_colour_at: f64) -> Markup {
    let Some(value) = value.filter(|value| !value.is_nan()) else {
        return html! { td {} };
    };
    let depth = (value.abs() / full_colour_at).min(1.0);
    html! {
        td.heat.down[value < 0.0] style=(format!("--heat:{depth:.3};")) { (short_percent(value)) }
    }
}

/// One row of a [`bar_table`].
pub(super) struct TableBar {
    label: String,
    from: f64,
    to: f64,
    /// A bar that falls is always red. One that rises is green only if it is a change.
    is_change: bool,
}

impl TableBar {
    /// A bar from zero.
    pub fn level(label: &str, value: f64) -> Self {
        Self {
            is_change: false,
            ..Self::change(label, 0.0, value)
        }
    }

    /// A step in a waterfall.
    pub fn change(label: &str, from: f64, to: f64) -> Self {
        Self {
            label: label.into(),
            from,
            to,
            is_change: true,
        }
    }

    /// The bar itself, on a scale from `low` to `high`.
    fn draw(&self, low: f64, high: f64) -> Markup {
        let offset = (self.from.min(self.to) - low) / (high - low);
        let length = (self.to - self.from).abs() / (high - low);
        let falls = self.to < self.from;
        html! {
            div.bar.down[falls].up[self.is_change && !falls]
                style=(format!("--from:{offset:.3};--length:{length:.3};")) {}
        }
    }
}

/// A table of labels and percentages, whose last column shows those as bars on one scale.
pub(super) fn bar_table(label_heading: &str, figure_heading: &str, bars: &[TableBar]) -> Markup {
    // The scale includes zero, and is never of zero length.
    let mut low = 0.0_f64;
    let mut high = f64::MIN_POSITIVE;
    for bar in bars {
        low = low.min(bar.from).min(bar.to);
        high = high.max(bar.from).max(bar.to);
    }
    let rows = html! {
        @for bar in bars {
            tr {
                td { (bar.label) }
                td { (percent(bar.to - bar.from)) }
                td { (bar.draw(low, high)) }
            }
        }
    };
    html! {
        div.bars { (table_with_rows([label_heading, figure_heading, ""], rows)) }
    }
}
