// The player's two views of a replication.

import { html, path, svg, text } from "./dom.js";
import { clamp, format, roundUp, ticks, valueAt } from "./profile.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [380, 58, 14, 8, 44]; // pixels
const [LOWEST_ROW, HIGHEST_ROW, SMALLEST_DOT, LARGEST_DOT] = [25, 62, 7, 16]; // pixels

// In the order of the simulation's activity codes. Overtime looks like any other work.
const STATES = ["working", "setup", "blocked", "down", "idle", "working", "setup", "off", "unstaffed", "unrepaired", "maintained"];
const WORDS = {
  working: "working",
  setup: "in setup",
  blocked: "blocked",
  down: "down",
  maintained: "in maintenance",
  unrepaired: "waiting for repair",
  unstaffed: "waiting for people",
  idle: "idle",
  off: "off shift",
  paused: "paused",
};
const GAUGE_ROW = 22; // pixels
const [MACHINE_LETTERS, LONGEST_ID] = [36, 10]; // of order numbers: on all the machines of a station, and on one

function stateOf(station, machine, frame) {
  const state = STATES[station.activity[machine][frame]];
  return state === "off" && station.pauses && station.jobs[machine][frame] ? "paused" : state;
}

// Jobs that are neither in the queue nor on a machine: those that move here, and those that have freed their machine.
const PASSING = { moving: "on the way here", leaving: "finishing, with the machine free" };
const passing = (station, frame) => Object.keys(PASSING).map((kind) => [kind, station[kind]?.[frame] ?? 0]);

const key = (style, words) => html("span", {}, html("i", { class: style }), words);

// A heading, and a bar for each crew or part. `describe` gives a row's words at a frame.
class Gauges {
  constructor({ rows, all }, title, describe) {
    this.describe = describe;
    this.rows = rows.map((row) => {
      const meter = html("progress", { max: Math.max(1, ...row.values, ...(row.onShift ?? [])) });
      const [name, words] = [html("span", { class: "name", title: row.name }, row.name), html("span")];
      return { row, meter, words, element: html("div", { class: "gauge", role: "img" }, name, meter, words) };
    });
    const heading = html("b", {}, rows.length < all ? `${title}: ${rows.length} of ${all}` : title);
    this.elements = rows.length ? [heading, ...this.rows.map(({ element }) => element)] : [];
  }

  show(frame) {
    for (const { row, meter, words, element } of this.rows) {
      meter.value = row.values[frame];
      words.textContent = this.describe(row.values[frame], row.onShift?.[frame]);
      element.ariaLabel = `${row.name}: ${words.textContent}`;
    }
  }
}

function peopleBusy(busy, onShift) {
  if (busy > onShift) return `${busy} busy, ${busy - onShift} on overtime`;
  return onShift ? `${busy} of ${onShift} busy` : "off shift";
}

// The shop floor at one frame: a row for each station, with its queue and its machines, and then any crews and parts.
export class StationsView {
  root = html("div");

  build(data) {
    this.data = data;
    const style = data.stations.some(({ lines }) => lines.length > 1) ? "name long" : "name";
    this.rows = data.stations.map((station) => {
      const [dots, waiting] = [html("div", { class: "dots" }), html("span", { class: "waiting" })];
      const boxes = station.activity?.map(() => html("i")) ?? [html("span", { class: "counts" })];
      const name = html("span", { class: style, title: station.name }, station.lines.join("\n"));
      const machines = html("div", { class: "machines" }, ...boxes);
      const lacks = html("span", { class: "lacks" });
      const element = html("div", { class: "station", role: "img" }, name, dots, lacks, waiting, machines);
      return { station, dots, lacks, waiting, boxes, element };
    });
    this.gauges = [new Gauges(data.crews, "Crews", peopleBusy), new Gauges(data.parts, "Parts", (pieces) => `${format(pieces, 6)} in stock`)];
    const gauges = this.gauges.flatMap(({ elements }) => elements);
    const ids = Object.values(data.orderIds);
    const machines = Math.max(1, ...data.stations.map((station) => station.activity?.length ?? 0));
    const longestId = ids.reduce((most, id) => Math.max(most, id.length), 0);
    this.letters = Math.min(longestId, LONGEST_ID, Math.floor(MACHINE_LETTERS / machines) - 1);
    this.root.classList.toggle("orders", ids.length > 0);
    this.root.style.setProperty("--letters", this.letters);
    this.counts = html("span");
    this.scale = key("dot", "");
    const some = data.stations.length < data.allStations;
    const title = html("b", {}, some ? `The fullest ${data.stations.length} of ${data.allStations} stations` : "The shop floor");
    const legend = [this.scale, ...statesThatOccur(data.stations).map((state) => key(`state ${state}`, WORDS[state]))];
    if (data.stations.some(({ short }) => short)) legend.splice(1, 0, key("dot short", "short of parts"));
    const kinds = Object.keys(PASSING).filter((kind) => data.stations.some((station) => station[kind]));
    legend.splice(1, 0, ...kinds.map((kind) => key(`dot ${kind}`, PASSING[kind])));
    if (ids.length) legend.push(html("span", {}, "A machine shows the number of its order."));
    this.root.classList.toggle("long-counts", data.stations.some(({ counts }) => counts?.[STATES.indexOf("maintained")]));
    // Few stations are drawn large, for a projector.
    this.rowHeight = Math.floor(clamp((HEIGHT - GAUGE_ROW * gauges.length) / this.rows.length, LOWEST_ROW, HIGHEST_ROW));
    this.root.style.setProperty("--row", `${this.rowHeight}px`);
    this.root.replaceChildren(
      html("div", { class: "heading" }, title, this.counts),
      html("div", { class: "stations" }, ...this.rows.map((row) => row.element)),
      html("div", { class: "legend" }, ...legend),
      html("div", { class: "gauges", style: `--row: ${GAUGE_ROW}px` }, ...gauges),
    );
  }

  // One scale serves every queue and every frame, so that lengths can be compared.
  layOut() {
    const lengths = (station) => station.waiting.map((jobs, frame) => passing(station, frame).reduce((sum, [, more]) => sum + more, jobs));
    const longest = Math.max(...this.rows.map(({ station }) => Math.max(...lengths(station))));
    const pitchOf = (lines) => Math.floor((0.8 * this.rowHeight) / lines);
    const roomOf = (lines) => Math.max(Math.floor(this.rows[0].dots.clientWidth / pitchOf(lines)), 1) * lines;
    let lines = 2; // dots shrink to the smallest size before one dot stands for several jobs
    while ((roomOf(lines) < longest || pitchOf(lines) > LARGEST_DOT) && pitchOf(lines + 1) >= SMALLEST_DOT) lines++;
    this.root.style.setProperty("--lines", lines);
    this.root.style.setProperty("--pitch", `${pitchOf(lines)}px`);
    const room = roomOf(lines);
    this.perDot = longest > room ? roundUp(longest / room) : 1;
    this.scale.lastChild.textContent = this.perDot > 1 ? `up to ${format(this.perDot)} jobs waiting` : "a job waiting";
    this.frame = null;
  }

  show(frame) {
    if (frame === this.frame) return;
    this.frame = frame;
    const { released, output, scrap, backlog, wip } = this.data;
    const initial = wip[0] + output[0] + scrap[0] - released[0];
    const counts = [
      [initial, "at first", initial],
      [released[frame], "released", true],
      [output[frame], "done", true],
      [scrap[frame], "scrapped", scrap[frame]],
      [backlog[frame], "in the backlog", backlog[frame]],
    ].filter(([, , shown]) => shown);
    this.counts.textContent = counts.map(([count, words]) => `${format(count, 9)} ${words}`).join(", ");
    this.rows.forEach((row) => this.showStation(row, frame));
    this.gauges.forEach((each) => each.show(frame));
  }

  showStation({ station, dots, lacks, waiting, boxes, element }, frame) {
    const dotsFor = (jobs) => Math.ceil(jobs / this.perDot);
    const [short, passers] = [station.short?.[frame] ?? 0, passing(station, frame)];
    const [moving, leaving] = passers.map(([, jobs]) => dotsFor(jobs));
    const groups = { "dot leaving": leaving, dot: dotsFor(station.waiting[frame]) - dotsFor(short), "dot short": dotsFor(short), "dot moving": moving };
    const styles = Object.entries(groups).flatMap(([style, count]) => Array(count).fill(style));
    while (dots.childElementCount > styles.length) dots.lastChild.remove();
    while (dots.childElementCount < styles.length) dots.append(html("i"));
    [...dots.children].forEach((dot, index) => dot.className === styles[index] || (dot.className = styles[index]));
    // Only the first job's part is known. The others may lack another.
    lacks.textContent = short ? `${format(short, 9)} short of parts, such as ${this.data.parts.names[station.lacking[frame]]}` : "";
    waiting.textContent = format(station.waiting[frame], 9);
    const tally = Object.fromEntries(Object.keys(WORDS).map((state) => [state, 0]));
    station.counts?.forEach((counts, activity) => (tally[STATES[activity]] += counts?.[frame] ?? 0));
    if (station.held) {
      const onShift = tally.working + tally.setup + tally.blocked + tally.down + tally.unrepaired + tally.unstaffed;
      tally.paused = clamp(station.held[frame] - onShift, 0, tally.off);
      tally.off -= tally.paused;
    }
    const orders = [];
    station.activity?.forEach((_, index) => {
      const [state, jobs] = [stateOf(station, index, frame), station.jobs[index][frame]];
      const id = this.data.orderIds[station.order?.[index][frame]];
      tally[state] += 1;
      boxes[index].className = `state ${state}`;
      // The end of a long number tells orders apart best.
      const label = id?.length > this.letters ? `…${id.slice(1 - this.letters)}` : id;
      boxes[index].textContent = label ?? (jobs || "");
      boxes[index].title = id ? `${id}${jobs > 1 ? `, in a batch of ${jobs} jobs` : ""}: ${WORDS[state]}` : "";
      if (id) orders.push(id);
    });
    const all = Object.values(tally).reduce((sum, count) => sum + count);
    const others = ["setup", "blocked", "down", "maintained", "unrepaired", "unstaffed", "paused", ...(station.unlimited ? [] : ["off"])].filter((state) => tally[state]);
    const first = `${tally.working}${station.unlimited ? "" : ` of ${all}`} working`;
    const busy = [first, ...others.map((state) => `${tally[state]} ${WORDS[state]}`)].join(", ");
    if (station.counts) boxes[0].textContent = boxes[0].title = busy;
    const around = passers.map(([kind, jobs]) => (jobs ? `, ${jobs} ${PASSING[kind]}` : "")).join("");
    element.ariaLabel = `${station.name}: ${station.waiting[frame]} waiting${short ? ` (${lacks.textContent})` : ""}${around}, ${busy}${orders.length ? `, with ${orders.join(", ")}` : ""}`;
  }
}

function statesThatOccur(stations) {
  const states = (station) => (frames, machine) => frames.map((_, frame) => stateOf(station, machine, frame));
  const seen = new Set(stations.flatMap((station) => station.activity?.flatMap(states(station)) ?? []));
  return Object.keys(WORDS).filter((state) => seen.has(state));
}

// One replication's WIP up to the current frame, over the mean of many.
export class WipView {
  constructor(onSeek) {
    this.canvas = svg("svg", { height: HEIGHT, width: "100%", role: "img", "aria-label": "WIP over time" });
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => {
      const x = event.clientX - this.canvas.getBoundingClientRect().left;
      if (event.buttons === 1) onSeek((x - LEFT) / (this.right - LEFT));
    };
    this.reading = html("span", { class: "reading" });
    this.thisRun = key("key run", "");
    const keys = [this.thisRun, key("key mean", "mean of many"), key("key band", "9 replications in 10")];
    const heading = html("div", { class: "heading" }, html("b", {}, "WIP"), this.reading);
    this.root = html("div", {}, heading, this.canvas, html("div", { class: "legend" }, ...keys));
  }

  layOut(data) {
    const { wip, mean, horizon, clock } = (this.data = data);
    this.right = Math.max(this.canvas.clientWidth - RIGHT, LEFT + 1);
    const top = 1.05 * [...wip, ...(mean?.high ?? [])].reduce((a, b) => Math.max(a, b), 1);
    const x = (this.x = (time) => LEFT + (time / horizon) * (this.right - LEFT));
    // A large factory's WIP changes by a small share of itself, which an axis from 0 would hide.
    const least = 0.95 * [...wip, ...(mean?.low ?? [])].reduce((a, b) => Math.min(a, b));
    const bottom = (this.bottom = data.stations.length < data.allStations && least > top / 2 ? least : 0);
    const y = (this.y = (jobs) => HEIGHT - BOTTOM - ((jobs - bottom) / (top - bottom)) * (HEIGHT - BOTTOM - TOP));
    const points = (values, times) => values.map((value, i) => `${x(times[i]).toFixed(1)} ${y(value).toFixed(1)}`);
    this.times = wip.map((_, frame) => (frame / (wip.length - 1)) * horizon);
    this.points = points(wip, this.times);
    this.means = mean?.times.map((time, index) => [time, mean.value[index]]);
    [this.run, this.cursor, this.now] = [path("run"), path("cursor"), svg("circle", { r: 5 })];
    const levels = ticks(bottom, top, 6);
    const yTitle = text("", 0, 0, "Jobs");
    yTitle.setAttribute("transform", `translate(12 ${HEIGHT / 2 - 20}) rotate(-90)`);
    const outline = mean && [...points(mean.low, mean.times), ...points(mean.high, mean.times).reverse()];
    this.canvas.replaceChildren(
      path("grid", levels.map((level) => `M${LEFT} ${y(level)}H${this.right}`)),
      ...levels.map((level) => text("level", LEFT - 5, y(level) + 4, format(level))),
      ...clock
        .ticks(0, horizon, this.right - LEFT)
        .filter(([time]) => !clock.dated || x(time) < this.right - 20)
        .map(([time, label]) => text("", x(time), y(bottom) + 18, label)),
      yTitle,
      text("", (LEFT + this.right) / 2, HEIGHT - 6, clock.axisTitle),
      path("band", mean ? `M${outline.join("L")}Z` : ""),
      path("mean", mean ? `M${points(mean.value, mean.times).join("L")}` : ""),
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
    this.cursor.setAttribute("d", `M${this.x(time)} ${TOP}V${this.y(this.bottom)}`);
    this.now.setAttribute("cx", this.x(time));
    this.now.setAttribute("cy", this.y(jobs));
    const average = this.means ? `, ${format(valueAt(this.means, time), 2)} on average` : "";
    this.reading.textContent = `${format(jobs, 9)} in this replication${average}`;
  }
}
