// Draws each figure.chart from the JSON inside it. See chart.rs.
"use strict";

const DAY = 86400;
const style = getComputedStyle(document.documentElement);
const variable = (name) => style.getPropertyValue(`--${name}`).trim();
const colourOf = (index) => variable(index === null ? "muted" : `colour-${index % 8}`);

/** @type {(value: number, digits: number) => string} */
const rounded = (value, digits) => String(Number(value.toFixed(digits)));
/** @type {(value: number) => string} */
const percent = (value) => `${rounded(100 * value, 2)}%`;
/** @type {(value: number) => string} */
const multiple = (value) => `${rounded(value, 3)}×`;
/** @type {(seconds: number) => string} */
const isoDate = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 10);
const orDash = (format) => (_, value) => (value === null ? "–" : format(value));

/**
 * Round values that are about evenly spaced on a logarithmic axis.
 * @type {(chart: object, axis: number, low: number, high: number) => number[]}
 */
function logSplits(_chart, _axis, low, high) {
  const ratio = (high / low) ** (1 / 5);
  const digits = Math.max(1, Math.min(6, Math.ceil(0.5 - Math.log10(ratio - 1))));
  const splits = [];
  for (let power = Math.ceil(Math.log(low) / Math.log(ratio)); ratio ** power <= high; power++) {
    splits.push(Number((ratio ** power).toPrecision(digits)));
  }
  return splits.filter((value) => value >= low && value <= high);
}

/** @type {(series: object, format: (value: number) => string) => object} */
function seriesOptions({ label, stroke, colour }, format) {
  const ink = colourOf(colour);
  const size = { dots: 6, marked: 9 }[stroke];
  return {
    label,
    stroke: ink,
    width: stroke === "area" || stroke === "dashed" ? 1.1 : 1.6,
    fill: stroke === "area" ? `${ink}1f` : undefined,
    dash: stroke === "dashed" ? [6, 4] : undefined,
    paths: stroke === "dots" ? () => null : undefined,
    spanGaps: stroke === "marked",
    points: { show: size !== undefined, size, fill: ink },
    value: orDash(format),
  };
}

/** @type {(chart: object, day: number) => void} */
function drawRule(chart, day) {
  const { ctx, bbox } = chart;
  ctx.fillStyle = `${variable("muted")}1a`;
  ctx.fillRect(bbox.left, bbox.top, Math.max(0, chart.valToPos(day * DAY, "x", true) - bbox.left), bbox.height);
}

/** @type {(figure: HTMLElement) => void} */
function draw(figure) {
  const { x, x_label, scale, series, rule } = JSON.parse(figure.firstElementChild.textContent);
  const [isTime, isLog] = [x_label === null, scale === "log_multiple"];
  const format = scale === "percent" ? percent : multiple;
  const rules = { stroke: variable("rule"), width: 1 };
  const axis = { stroke: variable("muted"), font: "12px system-ui, sans-serif", grid: rules, ticks: { show: false } };
  const labels = (write) => (_, splits) => splits.map(write);
  const padded = (_, low, high) => [low - 0.05 * (high - low) - 1e-4, high + 0.05 * (high - low) + 1e-4];
  const size = () => ({ width: figure.clientWidth, height: Math.min(330, Math.max(210, 0.36 * figure.clientWidth)) });
  const options = {
    ...size(),
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
    scales: {
      x: isTime ? {} : { time: false, range: padded },
      y: isLog ? { distr: 3, range: (_, low, high) => [0.97 * (low ?? 1), 1.03 * (high ?? 1)] } : {},
    },
    axes: [
      isTime ? { ...axis, grid: { show: false }, size: 42 } : { ...axis, label: x_label, labelFont: axis.font, size: 28, values: labels(percent) },
      { ...axis, size: 56, values: labels(format), ...(isLog && { splits: logSplits, filter: (_, splits) => splits }) },
    ],
    series: [
      { label: x_label ?? "Date", value: orDash(isTime ? isoDate : percent) },
      ...series.map((each) => seriesOptions(each, format)),
    ],
    hooks: { drawClear: rule === null ? [] : [(chart) => drawRule(chart, rule)] },
  };
  const values = series.map((each) => each.values.map((value) => (isLog && value <= 0 ? null : value)));
  const chart = new uPlot(options, [isTime ? x.map((day) => day * DAY) : x, ...values], figure);
  new ResizeObserver(() => chart.setSize(size())).observe(figure);
}

document.querySelectorAll("figure.chart").forEach(draw);
