//! A chart's data, which `charts.js` draws.

use jiff::civil::Date;
use serde::Serialize;

use super::markup::{Html, tag};
use crate::market::day_number;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Scale {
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
struct Series {
    label: String,
    stroke: Stroke,
    /// Its place in the palette. Without one it is grey.
    colour: Option<usize>,
    /// Single precision is all that a screen shows, in half the digits.
    values: Vec<f32>,
}

#[derive(Serialize)]
pub(super) struct Chart {
    /// Days since 1970, or else percentages with this label.
    x: Vec<f32>,
    x_label: Option<&'static str>,
    scale: Scale,
    series: Vec<Series>,
    /// Where a vertical rule stands.
    rule: Option<i32>,
}

impl Chart {
    pub fn over(dates: impl IntoIterator<Item = Date>, scale: Scale) -> Self {
        let x = dates
            .into_iter()
            .map(|date| day_number(date) as f32)
            .collect();
        Self {
            x,
            x_label: None,
            scale,
            series: Vec::new(),
            rule: None,
        }
    }

    /// `x` must rise.
    pub fn against(label: &'static str, x: impl IntoIterator<Item = f64>) -> Self {
        Self {
            x: x.into_iter().map(|x| x as f32).collect(),
            x_label: Some(label),
            ..Self::over([], Scale::Percent)
        }
    }

    /// The values begin at the first x, and may end early. NaN leaves a gap.
    pub fn with(
        mut self,
        label: &str,
        stroke: Stroke,
        colour: Option<usize>,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let values = values
            .into_iter()
            .map(|value| value as f32)
            .chain(std::iter::repeat(f32::NAN));
        self.series.push(Series {
            label: label.into(),
            stroke,
            colour,
            values: values.take(self.x.len()).collect(),
        });
        self
    }

    pub fn ruled_at(self, date: Option<Date>) -> Self {
        Self {
            rule: date.map(day_number),
            ..self
        }
    }

    pub fn html(&self) -> Html {
        tag(
            "figure class=chart",
            Html::json(self) + tag("noscript", "The charts need JavaScript."),
        )
    }
}

/// The scripts that draw every chart before them. They hold uPlot's licence.
pub(super) fn scripts() -> Html {
    let library = concat!(
        "/*\n",
        include_str!("vendor/uPlot.LICENSE"),
        "*/\n",
        include_str!("vendor/uPlot.iife.min.js")
    );
    tag("style", Html::raw(include_str!("vendor/uPlot.min.css")))
        + tag("script", Html::raw(library))
        + tag("script", Html::raw(include_str!("charts.js")))
}
