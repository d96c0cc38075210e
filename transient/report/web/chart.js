// A Plotly chart that is updated in place, and keeps its zoom.

import { secondsOf } from "./clock.js";
import { button, html, persistent } from "./dom.js";
import { Refresher } from "./messages.js";
import { ModelCurves } from "./model_curves.js";
import { link } from "./plan_link.js";
import { loadPlotly, savePicture } from "./plotly.js";
import { sketch } from "./sketch.js";

const [NARROW, NARROW_MARGIN, LEGEND_LINE] = [620, 70, 19]; // pixels
const CONFIG = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };

// On a narrow screen a panel's heading and its legend cannot share a line.
function stackHeadings(layout) {
  for (const heading of layout.annotations?.filter(({ xanchor }) => xanchor === "left") ?? []) {
    Object.assign(heading, { xshift: -layout.margin.l, yshift: 22, font: { size: 15 } });
  }
  for (const key of Object.keys(layout).filter((key) => key.startsWith("legend"))) {
    layout[key] = { xref: "container", ...layout[key], font: { size: 11 } };
  }
  for (const axis of Object.values(layout).filter((each) => each?.type === "date")) axis.nticks = 4;
  layout.margin.t += 34;
}

// A legend that serves every panel would push the plots aside, so it becomes a list above them.
function listLegend(layout, traces) {
  const room = LEGEND_LINE * (traces.filter((trace) => trace.showlegend).length - 1);
  Object.assign(layout.legend, { orientation: "v", yref: "container", y: 1, yanchor: "top", tracegroupgap: 0 });
  Object.assign(layout.margin, { autoexpand: false, l: NARROW_MARGIN, t: layout.margin.t + room });
  layout.height += room;
  // Placed by the container, the list would claim the left margin, and push the axis titles into the plots.
  const plotWidth = layout.width - layout.margin.l - layout.margin.r;
  Object.assign(layout.legend, { xref: "paper", x: -layout.margin.l / plotWidth });
}

export class Chart {
  constructor() {
    this.plot = html("div", { class: "transient-chart", role: "img" });
    this.failure = html("p", { role: "alert" });
    const names = { "aria-label": "Save this chart as PNG", title: "Save this chart as PNG" };
    const save = button("PNG", () => savePicture(this.plot, this.data.name), names);
    this.curves = new ModelCurves(this);
    const plots = html("div", { class: "chart-plots" }, this.plot, this.curves.layer);
    this.root = html("div", { class: "chart-frame" }, this.failure, this.curves.note, plots, save);
    this.refresher = new Refresher();
    this.resizes = new ResizeObserver(() => this.plot.clientWidth !== this.width && this.draw());
    this.resizes.observe(this.plot);
  }

  update({ data, setTriggerValue }) {
    this.data = data;
    this.trigger = setTriggerValue;
    this.plot.setAttribute("aria-label", data.label);
    this.plot.style.height ||= `${data.figure.layout.height}px`; // holds its place until it is drawn
    this.curves.follow();
    this.draw();
  }

  // Data that arrives while Plotly is busy replaces what was waiting, rather than queueing behind it.
  async draw() {
    this.outdated = true;
    if (this.drawing || this.curves.plan) return; // a new figure would make a stroke stutter, and is out of date
    this.drawing = true;
    this.refresher.stop();
    try {
      if (!window.Plotly && this.data.revision !== null) await this.showSketch();
      this.plotly = await loadPlotly(this.data.plotly);
      while (this.outdated && !this.closed) {
        this.outdated = false;
        await this.show(this.data);
      }
      this.failure.textContent = "";
    } catch (error) {
      this.failure.textContent = `This chart could not be drawn: ${error.message}. Is Transient still running?`;
    }
    this.sketch?.remove();
    this.curves.rest();
    this.drawing = false;
    if (!this.closed) this.refresher.after(this.data.refreshMs, (...event) => this.trigger(...event));
  }

  // It waits until the sketch is on the screen, because loading Plotly holds up the whole page.
  async showSketch() {
    this.sketch = sketch({ ...this.data.figure, data: this.curves.tracesOf(this.data.figure) }, this.plot.clientWidth);
    this.plot.before(this.sketch);
    link.update({ chartRevision: this.data.revision });
    if (!document.hidden) await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  }

  async show({ figure, revision }) {
    const theme = (name) => getComputedStyle(this.plot).getPropertyValue(`--st-${name}`).trim();
    const font = { ...figure.layout.font, color: theme("text-color"), family: theme("font") };
    this.width = this.plot.clientWidth;
    const layout = {
      ...structuredClone(figure.layout), // Plotly writes the zoom into the layout that it is given
      font,
      width: this.width,
      hoverlabel: { bgcolor: theme("secondary-background-color"), bordercolor: theme("border-color"), font },
      // A finger on a chart should scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    };
    const traces = this.curves.tracesOf(figure);
    this.curves.resetAxes(layout);
    if (layout.meta === "panels" && this.width < NARROW) {
      if (layout.margin.autoexpand) listLegend(layout, traces);
      stackHeadings(layout);
    }
    this.plot.style.height = `${layout.height}px`;
    const picture = JSON.stringify([traces, layout]);
    if (picture !== this.picture) await this.plotly.react(this.plot, traces, layout, CONFIG);
    this.picture = picture;
    if (this.closed) return;
    if (!this.listening) {
      this.listening = true;
      if (revision !== null) this.plot.on("plotly_relayout", () => this.shareZoom());
      this.plot.on("plotly_doubleclick", () => this.resetZoom());
    }
    if (revision === null) return;
    this.whole = figure.layout.xaxis.range;
    this.plot.dataset.revision = revision;
    link.update({ chartRevision: revision, resetZoom: () => this.resetZoom() });
    this.shareZoom();
  }

  resetZoom() {
    const axes = Object.entries(this.data.figure.layout).filter(([key, axis]) => /^xaxis/.test(key) && !axis.matches);
    const whole = ([key, { range }]) => (range ? [`${key}.range`, [...range]] : [`${key}.autorange`, true]);
    this.plotly.relayout(this.plot, Object.fromEntries(axes.map(whole)));
  }

  shareZoom() {
    const ends = [...this.plot.layout.xaxis.range, ...this.whole];
    const [from, to, first, last] = ends.map((end) => (typeof end === "string" ? secondsOf(end) : end));
    const shares = [from, to].map((end) => (end - first) / (last - first));
    const zoom = Math.abs(shares[0]) + Math.abs(shares[1] - 1) < 1e-6 ? null : shares;
    if (String(zoom) !== String(link.state.zoom)) link.update({ zoom });
  }

  close() {
    this.closed = true;
    this.curves.close();
    this.refresher.stop();
    this.resizes.disconnect();
    this.plotly?.purge(this.plot);
    if (this.data.revision !== null) link.update({ chartRevision: null, zoom: null });
  }
}

export default persistent(Chart);
