//! A chart of percentages over trading days. Its lines are SVG that stretches to any width, and its
//! labels are HTML, which keeps its size on a phone.

use maud::{Markup, html};

use super::history::BookedDay;
use crate::report::figures::rounded;

/// The width and the height of the drawing, in its own units.
const SIZE: f64 = 1000.0;
/// A longer line is thinned to about this many points.
const MOST_POINTS: usize = 600;
/// The axis has about this many steps.
const STEPS: f64 = 4.0;
/// The axis spans at least this, so that a flat line has one too.
const LEAST_SPAN: f64 = 0.002;

/// A label, and a value for each day. A value that is not finite leaves a gap.
type PlotLine<'a> = (&'a str, &'a [f64]);

fn path(values: &[f64], axis: &Axis) -> String {
    let last = values.len().saturating_sub(1);
    let stride = last.div_ceil(MOST_POINTS).max(1);
    let mut path = String::new();
    let mut pen = 'M';
    for index in (0..last).step_by(stride).chain([last]) {
        let value = values[index];
        if value.is_finite() {
            let x = SIZE * index as f64 / last as f64;
            path += &format!("{pen}{x:.1} {:.0}", SIZE * axis.depth(value));
            pen = 'L';
        } else {
            pen = 'M';
        }
    }
    path
}

/// A vertical axis from one round number to another.
struct Axis {
    bottom: f64,
    step: f64,
    steps: u32,
}

impl Axis {
    fn spanning(lines: &[PlotLine]) -> Self {
        let mut low = 0.0_f64;
        let mut high = 0.0_f64;
        let values = lines.iter().flat_map(|&(_, values)| values);
        for &value in values.filter(|value| value.is_finite()) {
            low = low.min(value);
            high = high.max(value);
        }
        let step = round_step((high - low).max(LEAST_SPAN) / STEPS);
        let bottom = (low / step).floor() * step;
        let steps = ((high - bottom) / step).ceil().max(1.0) as u32;
        Self {
            bottom,
            step,
            steps,
        }
    }

    /// How far below the top `value` lies, as a share of the height.
    fn depth(&self, value: f64) -> f64 {
        1.0 - (value - self.bottom) / (self.step * f64::from(self.steps))
    }

    fn ticks(&self) -> impl Iterator<Item = f64> {
        (0..=self.steps).map(|count| self.bottom + f64::from(count) * self.step)
    }

    fn label(&self, tick: f64) -> String {
        let decimals = (-libm::log10(100.0 * self.step) - 1e-9).ceil().max(0.0);
        rounded(100.0 * tick, decimals as usize, "%")
    }
}

/// The first of 1, 2, 5 and 10 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = libm::pow(10.0, libm::log10(least).floor());
    let mut steps = [power, 2.0 * power, 5.0 * power].into_iter();
    steps.find(|&step| step >= least).unwrap_or(10.0 * power)
}

/// Draws the first line in colour, and the second in grey. There must be two days or more.
pub(super) fn plot(days: &[BookedDay], lines: [PlotLine; 2]) -> Markup {
    let axis = Axis::spanning(&lines);
    let classes = ["subject", "reference"];
    html! {
        figure.plot {
            div.canvas {
                @for tick in axis.ticks() {
                    div.tick style=(format!("top:{:.1}%", 100.0 * axis.depth(tick))) {
                        span { (axis.label(tick)) }
                    }
                }
                svg viewBox=(format!("0 0 {SIZE} {SIZE}")) preserveAspectRatio="none" aria-hidden="true" {
                    @for ((_, values), class) in lines.iter().zip(classes).rev() {
                        path class=(class) d=(path(values, &axis)) {}
                    }
                }
            }
            div.dates {
                @for day in days.first().into_iter().chain(days.last()) { span { (day.date) } }
            }
            figcaption {
                @for ((label, values), class) in lines.iter().zip(classes) {
                    @if values.iter().any(|value| value.is_finite()) { span class=(class) { (label) } }
                }
            }
        }
    }
}
