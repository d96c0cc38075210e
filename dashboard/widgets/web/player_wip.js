// One run's WIP up to the frame on show, over the mean of many.

import { html, svg } from "./dom.js";
import { format, ticks, valueAt } from "./profile.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [380, 58, 14, 8, 44];

const key = (style, words) => html("span", {}, html("i", { class: `key ${style}` }), words);
const path = (name, d) => svg("path", { class: name, d });
const text = (name, x, y, words) => svg("text", { class: name, x, y }, words);

export class WipView {
  constructor(onSeek) {
    this.canvas = svg("svg", { height: HEIGHT, width: "100%", role: "img", "aria-label": "WIP over time" });
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      const x = event.clientX - this.canvas.getBoundingClientRect().left;
      if (event.buttons === 1) onSeek((x - LEFT) / (this.right - LEFT));
    };
    this.reading = html("span", { class: "reading" });
    this.thisRun = key("run", "");
    const legend = html("div", { class: "legend" }, this.thisRun, key("mean", "mean of many"), key("band", "9 replications in 10"));
    const heading = html("div", { class: "heading" }, html("b", {}, "WIP"), this.reading);
    this.root = html("div", {}, heading, this.canvas, legend);
  }

  layOut(data) {
    const { wip, mean, horizon, clock } = (this.data = data);
    this.right = Math.max(this.canvas.clientWidth - RIGHT, LEFT + 1);
    const top = 1.05 * [...wip, ...(mean?.high ?? [])].reduce((a, b) => Math.max(a, b), 1);
    const x = (this.x = (time) => LEFT + (time / horizon) * (this.right - LEFT));
    const y = (this.y = (jobs) => HEIGHT - BOTTOM - (jobs / top) * (HEIGHT - BOTTOM - TOP));
    const points = (values, times) => values.map((value, i) => `${x(times[i]).toFixed(1)} ${y(value).toFixed(1)}`);
    this.times = wip.map((_, frame) => (frame / (wip.length - 1)) * horizon);
    this.points = points(wip, this.times);
    this.means = mean?.times.map((time, index) => [time, mean.value[index]]);
    [this.run, this.cursor, this.now] = [path("run", ""), path("cursor", ""), svg("circle", { r: 5 })];
    const levels = ticks(0, top, 6);
    const upright = text("", 0, 0, "Jobs");
    upright.setAttribute("transform", `translate(12 ${HEIGHT / 2 - 20}) rotate(-90)`);
    const outline = mean && [...points(mean.low, mean.times), ...points(mean.high, mean.times).reverse()];
    this.canvas.replaceChildren(
      path("grid", levels.map((level) => `M${LEFT} ${y(level)}H${this.right}`).join("")),
      ...levels.map((level) => text("level", LEFT - 5, y(level) + 4, format(level))),
      ...clock
        .ticks(0, horizon, this.right - LEFT)
        .filter(([time]) => !clock.dated || x(time) < this.right - 20)
        .map(([time, label]) => text("", x(time), y(0) + 18, label)),
      upright,
      text("", (LEFT + this.right) / 2, HEIGHT - 6, clock.axisTitle),
      ...(mean ? [path("band", `M${outline.join("L")}Z`), path("mean", `M${points(mean.value, mean.times).join("L")}`)] : []),
      this.cursor,
      this.run,
      this.now,
    );
    this.thisRun.lastChild.textContent = `replication ${data.number}`;
    this.frame = null;
  }

  show(frame) {
    if (frame === this.frame) return;
    this.frame = frame;
    const [time, jobs] = [this.times[frame], this.data.wip[frame]];
    this.run.setAttribute("d", `M${this.points.slice(0, frame + 1).join("L")}`);
    this.cursor.setAttribute("d", `M${this.x(time)} ${TOP}V${this.y(0)}`);
    this.now.setAttribute("cx", this.x(time));
    this.now.setAttribute("cy", this.y(jobs));
    const usual = this.means ? `, ${format(valueAt(this.means, time), 2)} on average` : "";
    this.reading.textContent = `${format(jobs, 9)} in this replication${usual}`;
  }
}
