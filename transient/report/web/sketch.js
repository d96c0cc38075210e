// Draws the lines of a figure with panels at once, because Plotly takes a second or more to load.

import { secondsOf } from "./clock.js";
import { svg } from "./dom.js";

const NARROW = 620; // pixels, below which the names of the lines would run into the heading

const asNumber = (x) => (typeof x === "string" ? secondsOf(x) : x);
// A figure's words are escaped for Plotly. A document that is only parsed runs no scripts and loads nothing.
const asText = (markup) => new DOMParser().parseFromString(markup, "text/html").body.textContent;
const label = (x, y, words, anchor = "start") => svg("text", { x, y, "text-anchor": anchor }, words);

function line({ x, y, line: { color, width, dash, shape } }, place) {
  const moves = y.map((value, at) => {
    if (value === null) return "";
    const [across, down] = place(x[at], value);
    if ((y[at - 1] ?? null) === null) return `M${across},${down}`;
    return shape === "hv" ? `H${across}V${down}` : `L${across},${down}`;
  });
  const dashes = dash === "dot" ? "3 3" : dash;
  return svg("path", { d: moves.join(""), stroke: color, "stroke-width": width, "stroke-dasharray": dashes });
}

function panel(traces, layout, width) {
  const { margin, height } = layout;
  const axis = layout[traces[0].yaxis.replace("y", "yaxis")];
  const [bottom, top] = axis.domain.map((share) => height - margin.b - share * (height - margin.t - margin.b));
  const [left, right] = [margin.l, width - margin.r];
  const [first, last] = layout.xaxis.range.map(asNumber);
  const highest = traces.flatMap(({ y }) => y).reduce((one, two) => Math.max(one, two), 0) || 1;
  const place = (x, y) => [
    left + ((right - left) * (asNumber(x) - first)) / (last - first),
    bottom - ((bottom - top) * y) / highest,
  ];
  const heading = layout.annotations.find(({ y }) => y === axis.domain[1])?.text ?? "";
  const names = traces.map(({ name, line }) => svg("tspan", { dx: 16, fill: line.color }, asText(name)));
  return [
    svg("text", { x: left, y: top - 10, "font-weight": "bold" }, asText(`${heading} (${axis.title.text.toLowerCase()})`)),
    svg("text", { x: right, y: top - 10, "text-anchor": "end" }, ...(width < NARROW ? [] : names)),
    label(left - 6, top + 5, highest.toLocaleString("en", { maximumSignificantDigits: 3 }), "end"),
    label(left - 6, bottom + 5, "0", "end"),
    label(right, bottom + 20, "The full chart is loading…", "end"),
    svg("path", { d: `M${left},${top}V${bottom}H${right}`, stroke: axis.linecolor }),
    ...traces.map((trace) => line(trace, place)),
  ];
}

export function sketch({ data, layout }, width) {
  const lines = data.filter((trace) => trace.mode === "lines" && trace.line?.width);
  const axes = [...new Set(lines.map(({ yaxis }) => yaxis))];
  const panels = axes.flatMap((axis) => panel(lines.filter(({ yaxis }) => yaxis === axis), layout, width));
  return svg("svg", { class: "chart-sketch", width, height: layout.height, "aria-hidden": true }, ...panels);
}
