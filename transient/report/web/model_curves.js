// Makes a fitted model's curves follow the plan editor, with no trip to a server.
//
// Python puts an empty trace into the figure for each curve, and says in its `meta` which curve that is. Plotly needs
// too long to redraw a figure for every move of the mouse, so moving curves are drawn in a layer over its plots.

import { secondsOf } from "./clock.js";
import { html, svg } from "./dom.js";
import { forecast, rateOf } from "./forecast.js";
import { percent, workOf } from "./model_limits.js";
import { ratesOf, withEdit } from "./plan.js";
import { link } from "./plan_link.js";
import { added, integral, largest } from "./series.js";

const MOST_WORK = 50_000; // evaluations of the equations; more would make a stroke stutter
const REST_MS = 200;
const HEADROOM = 0.5; // of its length, by which an axis grows beyond a curve, so that it seldom has to grow again

const isModelTrace = (trace) => Boolean(trace.meta?.curve);

// Returns [times, values] for a trace, with NaN for a gap. A band is one closed outline.
function pointsFor({ meta: { curve, product, station } }, result, plan) {
  const { times } = result;
  const curves = station ? result.stations?.get(station) : product ? result.products?.get(product) : result.total;
  if (curves && curve === "release_rate") {
    const rates = ratesOf(plan).filter((_, at) => !product || plan.products[at].name === product);
    return [times, rateOf(added(rates.map((rate) => integral(rate, times))), times)];
  }
  if (curves?.wip_p05 && curve === "band") {
    return [[...times, ...times.toReversed()], [...curves.wip_p05, ...curves.wip_p95.toReversed()]];
  }
  const values = curves?.[curve];
  const isAbsentLoss = ["backlog", "scrap"].includes(curve) && !values?.some((jobs) => jobs > 1e-9);
  return values && !isAbsentLoss ? [times, values] : [[], []];
}

// Dates are given to Plotly as text, because it would shift numbers by the time zone.
function onAxis(times, { start, seconds }) {
  const dateOf = (time) => new Date(1000 * (secondsOf(start) + time * seconds)).toISOString().slice(0, -1);
  return start ? times.map(dateOf) : times;
}

function shapeOf({ line, fillcolor }, [times, values], across, down) {
  const moves = values.map((value, at) =>
    Number.isNaN(value) ? "" : `${Number.isFinite(values[at - 1]) ? "L" : "M"}${across(times[at])},${down(value)}`,
  );
  const dashes = { dot: "3 3", dashdot: "9 3 3 3" }[line.dash] ?? line.dash ?? "none";
  const stroke = line.width ? { stroke: line.color, "stroke-width": line.width, "stroke-dasharray": dashes } : {};
  return svg("path", { d: moves.join(""), fill: fillcolor ?? "none", ...stroke });
}

export class ModelCurves {
  plan = null; // with the strokes that the chart's figure does not have yet, if there are any
  lengthened = new Map(); // by axis: when it last had to grow
  layer = svg("svg", { class: "model-curves", "aria-hidden": true });
  note = html("div", { class: "model-note", role: "status", hidden: "" });

  constructor(chart) {
    this.chart = chart;
    this.unwatch = link.watch("edits", () => this.follow() && chart.draw());
  }

  get live() {
    return this.chart.data?.live;
  }

  // Takes up the editor's strokes. Returns true if there are no more to follow, so that the figure is due again.
  follow() {
    const [{ edits, planRevision }, { live }, before] = [link.state, this, this.plan];
    // The editor can hear of the new plan before the chart does. Until then, the strokes that were sent stand for it.
    const known = live && planRevision === this.chart.data.revision ? live.plan : this.sent;
    const able = live && known && this.chart.picture && !edits.some(({ action }) => ["undo", "redo"].includes(action));
    const strokes = edits.filter(({ action }) => action === "draw");
    const drawn = (some) => {
      const plan = able && workOf(live.model, known) <= MOST_WORK && some.reduce(withEdit, known);
      return plan && plan !== live.plan ? plan : null;
    };
    [this.plan, this.sent] = [drawn(strokes), drawn(strokes.filter(({ id }) => id))];
    if (this.plan) this.frame ??= requestAnimationFrame(() => this.move());
    return Boolean(before && !this.plan);
  }

  // Returns a figure's traces for Plotly. They include the model's only if its curves are always shown.
  tracesOf({ data }) {
    const { live } = this;
    if (!live?.always) return data.filter((trace) => !isModelTrace(trace));
    const result = forecast(live.model, live.plan);
    this.explain(result);
    return data.map((trace) => {
      if (!isModelTrace(trace)) return trace;
      const [times, values] = pointsFor(trace, result, live.plan);
      return { ...trace, x: onAxis(times, live.plan.clock), y: values.map((y) => (Number.isNaN(y) ? null : y)) };
    });
  }

  // Plotly would keep the range of an axis that was lengthened, as it keeps a zoom.
  resetAxes(layout) {
    for (const [axis, when] of this.lengthened) if (layout[axis]) layout[axis].uirevision = when;
  }

  move(all = false) {
    this.frame = null;
    const { plan, live, chart } = this;
    const drawing = JSON.stringify([plan?.products, plan?.stations, link.state.zoom]);
    if (!plan || (drawing === this.drawing && !all)) return;
    this.drawing = drawing;
    this.top = chart.plot.getBoundingClientRect().top;
    const result = forecast(live.model, plan);
    const hidden = chart.plot.data.filter(({ visible }) => visible === "legendonly").map(({ uid }) => uid);
    const panels = new Map();
    for (const trace of chart.data.figure.data.filter((each) => isModelTrace(each) && !hidden.includes(each.uid))) {
      const axis = trace.yaxis.replace("y", "yaxis");
      if (!chart.plot.layout[axis]) continue;
      panels.set(axis, [...(panels.get(axis) ?? []), [trace, pointsFor(trace, result, plan)]]);
    }
    this.makeRoom(panels);
    // A panel that is out of view is drawn only once the mouse rests.
    const shown = [...panels].filter(([axis]) => all || this.isInView(axis));
    this.layer.replaceChildren(...shown.map(([axis, curves]) => this.panel(axis, curves, plan.horizon)));
    clearTimeout(this.timer);
    if (!all) this.timer = setTimeout(() => this.move(true), REST_MS);
    this.explain(result);
    this.mark(true);
  }

  // Returns a panel's place in the chart, in pixels.
  boxOf(axis) {
    const { margin, width, height, [axis]: { domain } } = this.chart.plot.layout;
    const inner = height - margin.t - margin.b;
    const y = margin.t + (1 - domain[1]) * inner;
    return { x: margin.l, y, width: width - margin.l - margin.r, height: (domain[1] - domain[0]) * inner };
  }

  isInView(axis) {
    return this.top + this.boxOf(axis).y < innerHeight;
  }

  // Lengthens the axes that are too short for their curves. That takes Plotly a while, so it waits for one in view.
  makeRoom(panels) {
    const [{ plot, plotly }, ranges] = [this.chart, {}];
    let inView = false;
    for (const [axis, curves] of panels) {
      const values = curves.flatMap(([, [, each]]) => each).filter(Number.isFinite);
      const [[low, high], least, most] = [plot.layout[axis].range, -largest(values.map((y) => -y)), largest(values)];
      const [below, above] = [least < low && low > 0, most > high];
      if (!below && !above) continue;
      const spare = HEADROOM * (Math.max(most, high) - Math.min(least, low));
      ranges[`${axis}.range`] = [below ? Math.max(least - spare, 0) : low, above ? most + spare : high];
      inView ||= this.isInView(axis);
    }
    if (!inView) return;
    for (const key of Object.keys(ranges)) this.lengthened.set(key.split(".")[0], performance.now());
    plotly.relayout(plot, ranges);
  }

  panel(axis, curves, horizon) {
    const [box, [low, high]] = [this.boxOf(axis), this.chart.plot.layout[axis].range];
    const [from, to] = (link.state.zoom ?? [0, 1]).map((share) => share * horizon);
    const across = (time) => ((box.width * (time - from)) / (to - from)).toFixed(1);
    const down = (value) => ((box.height * (high - value)) / (high - low)).toFixed(1);
    return svg("svg", box, ...curves.map(([trace, points]) => shapeOf(trace, points, across, down)));
  }

  // Says whose curves these are, and how far to trust them. Over the Plan page's chart there is room for one warning.
  explain({ refusal, warnings = [] }) {
    const { model, always } = this.live;
    const error = percent(model.error, 2);
    const source = `The dashed curves are the fitted model's. In its tests, WIP was off by ${error} on average.`;
    const words = always
      ? [source, ...(refusal ? [refusal] : warnings.map(({ message }) => message))]
      : [refusal ? `${refusal} The new curves come when you let go.` : `${source} The faded ones are out of date.`];
    if (!always && warnings.length) words.push(warnings[0].message);
    this.note.hidden = false;
    this.note.classList.toggle("covering", !always);
    if (String(words) === this.words) return;
    this.words = String(words);
    this.note.replaceChildren(...words.map((text, at) => html("p", at ? { class: "model-warning" } : {}, text)));
  }

  mark(moving) {
    const fades = moving && !this.live.always;
    this.chart.root.classList.toggle("moving", moving);
    this.chart.root.classList.toggle("faded", fades);
    if (link.state.following !== moving) link.update({ following: moving });
  }

  // Called once Plotly has drawn the figure, so that the chart is never without curves.
  rest() {
    this.note.hidden ||= !this.live?.always;
    if (!this.drawing) return;
    this.drawing = null;
    this.layer.replaceChildren();
    this.mark(false);
    if (this.plan) this.move(); // a stroke began while Plotly was drawing
  }

  close() {
    this.unwatch();
    this.plan = null;
    this.rest();
  }
}
