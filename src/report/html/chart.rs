//! A chart's data, which goes into the page as JSON for `charts.js` to draw.

use jiff::civil::Date;
use maud::{Markup, PreEscaped, Render, html};
use serde::Serialize;

use super::widgets::Legend;
use crate::day_number::day_number;

/// uPlot, with its licence.
const CHART_LIBRARY: &str = concat!(
    "/*\n",
    include_str!("vendor/uPlot.LICENSE"),
    "*/\n",
    include_str!("vendor/uPlot.iife.min.js")
);

/// The scale of the vertical axis.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum AxisScale {
    Percent,
    /// What one unit has grown to.
    Multiple,
    LogMultiple,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Stroke {
    Line,
    Area,
    Dashed,
    Dots,
    /// A line through larger dots.
    Marked,
}

#[derive(Serialize)]
struct ChartSeries {
    label: String,
    stroke: Stroke,
    /// An index in the palette. Without one the series is grey.
    colour: Option<usize>,
    /// Single precision is all that a screen shows, in half the digits.
    values: Vec<f32>,
}

#[derive(Serialize)]
pub(super) struct Chart {
    /// Days since 1970 or, if there is an `x_label`, fractions that are shown as percentages.
    x: Vec<f32>,
    x_label: Option<&'static str>,
    scale: AxisScale,
    series: Vec<ChartSeries>,
    /// The number of the day up to which the chart is shaded.
    #[serde(rename = "rule")]
    pub shaded_until: Option<i32>,
}

impl Chart {
    pub fn over_dates(dates: &[Date], scale: AxisScale) -> Self {
        Self {
            x: dates.iter().map(|&date| day_number(date) as f32).collect(),
            x_label: None,
            scale,
            series: Vec::new(),
            shaded_until: None,
        }
    }

    /// A chart with percentages on both axes. `x` must rise.
    pub fn scatter(x_label: &'static str, x: impl IntoIterator<Item = f64>) -> Self {
        Self {
            x: x.into_iter().map(|x| x as f32).collect(),
            x_label: Some(x_label),
            ..Self::over_dates(&[], AxisScale::Percent)
        }
    }

    /// Adds a series. Its values begin at the first x, and may end early. NaN leaves a gap.
    pub fn add(&mut self, legend: Legend, stroke: Stroke, values: impl IntoIterator<Item = f64>) {
        let mut values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
        values.resize(self.x.len(), f32::NAN);
        self.series.push(ChartSeries {
            label: legend.name.into(),
            stroke,
            colour: legend.colour,
            values,
        });
    }
}

impl Render for Chart {
    fn render(&self) -> Markup {
        html! {
            figure.chart {
                (json_script(self))
                noscript { "The charts need JavaScript." }
            }
        }
    }
}

/// A script element that holds `data`.
///
/// A browser decodes no entities in a script, so HTML's escapes would corrupt the data. Only a `<` can
/// end the element. JSON has one only within a string, where it can be spelt `\u003c`.
pub(super) fn json_script(data: &impl Serialize) -> Markup {
    let json = serde_json::to_string(data).unwrap_or_default();
    html! {
        script type="application/json" { (PreEscaped(json.replace('<', "\\u003c"))) }
    }
}

/// The scripts that draw every chart before them.
pub(super) fn scripts() -> Markup {
    html! {
        style { (PreEscaped(include_str!("vendor/uPlot.min.css"))) }
        script { (PreEscaped(CHART_LIBRARY)) }
        script { (PreEscaped(include_str!("charts.js"))) }
    }
}
