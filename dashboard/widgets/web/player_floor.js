// The floor at one frame: a row for each station, with its queue and its machines.

import { html } from "./dom.js";
import { format, roundUp } from "./profile.js";

const [HEIGHT, LOWEST_ROW, HIGHEST_ROW, SMALLEST_DOT, LARGEST_DOT] = [380, 25, 62, 7, 16]; // pixels

// In the order of activities.py. Overtime looks like any other work.
const STATES = ["working", "setup", "blocked", "down", "idle", "working", "setup", "off"];
const WORDS = { working: "working", setup: "in setup", blocked: "blocked", down: "down", idle: "idle", off: "off shift" };

const key = (style, words) => html("span", {}, html("i", { class: style }), words);

export class FloorView {
  root = html("div", { class: "floor" });

  build(data) {
    this.data = data;
    const style = data.stations.some(({ lines }) => lines.length > 1) ? "name long" : "name";
    this.rows = data.stations.map((station) => {
      const [dots, waiting] = [html("div", { class: "dots" }), html("span", { class: "waiting" })];
      const boxes = station.activity?.map(() => html("i")) ?? [html("span", { class: "counts" })];
      const name = html("span", { class: style, title: station.name }, station.lines.join("\n"));
      const machines = html("div", { class: "machines" }, ...boxes);
      const element = html("div", { class: "station", role: "img" }, name, dots, waiting, machines);
      return { station, dots, waiting, boxes, element };
    });
    this.counts = html("span");
    this.scale = key("dot", "");
    const some = data.stations.length < data.allStations;
    const title = html("b", {}, some ? `The fullest ${data.stations.length} of ${data.allStations} stations` : "The floor");
    const legend = [this.scale, ...statesSeen(data.stations).map((state) => key(`state ${state}`, WORDS[state]))];
    // Few stations are drawn large, for a projector.
    this.rowHeight = Math.floor(Math.min(Math.max(HEIGHT / this.rows.length, LOWEST_ROW), HIGHEST_ROW));
    this.root.style.setProperty("--row", `${this.rowHeight}px`);
    this.root.replaceChildren(
      html("div", { class: "heading" }, title, this.counts),
      html("div", { class: "stations" }, ...this.rows.map((row) => row.element)),
      html("div", { class: "legend" }, ...legend),
    );
  }

  // One scale serves every queue and every frame, so that lengths can be compared.
  layOut() {
    const longest = Math.max(...this.rows.map(({ station }) => Math.max(...station.waiting)));
    const pitchOf = (lines) => Math.floor((0.8 * this.rowHeight) / lines);
    const roomOf = (lines) => Math.max(Math.floor(this.rows[0].dots.clientWidth / pitchOf(lines)), 1) * lines;
    let lines = 2; // dots shrink for as long as they can be seen, before one stands for several jobs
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
  }

  showStation({ station, dots, waiting, boxes, element }, frame) {
    const count = Math.ceil(station.waiting[frame] / this.perDot);
    while (dots.childElementCount > count) dots.lastChild.remove();
    while (dots.childElementCount < count) dots.append(html("i", { class: "dot" }));
    waiting.textContent = format(station.waiting[frame], 9);
    const tally = Object.fromEntries(STATES.map((state) => [state, 0]));
    station.counts?.forEach((counts, activity) => (tally[STATES[activity]] += counts?.[frame] ?? 0));
    station.activity?.forEach((activities, index) => {
      const state = STATES[activities[frame]];
      tally[state] += 1;
      boxes[index].className = `state ${state}`;
      boxes[index].textContent = station.jobs[index][frame] || "";
    });
    const all = Object.values(tally).reduce((sum, count) => sum + count);
    const others = ["setup", "blocked", "down", "off"].filter((state) => tally[state] && !(station.unlimited && state === "off"));
    const first = `${tally.working}${station.unlimited ? "" : ` of ${all}`} working`;
    const busy = [first, ...others.map((state) => `${tally[state]} ${WORDS[state]}`)].join(", ");
    if (station.counts) boxes[0].textContent = boxes[0].title = busy;
    element.ariaLabel = `${station.name}: ${station.waiting[frame]} waiting, ${busy}`;
  }
}

function statesSeen(stations) {
  const seen = new Set(stations.flatMap((station) => station.activity?.flat() ?? []).map((each) => STATES[each]));
  return Object.keys(WORDS).filter((state) => seen.has(state));
}
