// The editor of releases, machines and people: turns strokes and keys into edits, and shows them before Python has answered.

import { Clock } from "./clock.js";
import { button, html, persistent, svg } from "./dom.js";
import { Outbox } from "./messages.js";
import { drawPlan, HEIGHT, MachineFrame, RateFrame } from "./plan_drawing.js";
import { link } from "./plan_link.js";
import { clamp, format, fromJson, intervals, overwrite, tidy, toJson, total, valueAt } from "./profile.js";

const KEYS =
  "Left and right choose a period. Up and down change its value; Page Up and Page Down by more. " +
  "Shift with left or right copies it along. Delete sets it to 0. Control Z undoes.";
const INCREMENTS = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10, Delete: -Infinity, Backspace: -Infinity };
const KEY_PAUSE_MS = 250; // a run of key presses is sent, and undone, as one edit
const MARGIN = 8; // pixels outside the plot in which a press still draws

export class PlanEditor {
  outbox = new Outbox();
  draft = null; // value by period, for the stroke or run of keys in progress
  selected = null;

  constructor() {
    this.canvas = svg("svg", { height: HEIGHT, width: "100%", "aria-hidden": "true" });
    const names = { role: "application", "aria-label": "Release plan editor", "aria-description": KEYS };
    this.surface = html("div", { class: "surface", tabindex: 0, ...names }, this.canvas);
    this.title = html("strong");
    this.readout = html("span", { class: "readout", "aria-live": "polite" });
    this.resetZoom = button("Reset zoom", () => link.state.resetZoom());
    this.undo = button("Undo", () => this.undoOrRedo("undo"), { title: "Ctrl+Z" });
    this.redo = button("Redo", () => this.undoOrRedo("redo"), { title: "Ctrl+Shift+Z" });
    const modes = [new Option(), new Option("Change only these dates")];
    this.repeatMode = html("select", { "aria-label": "Drawing changes" }, ...modes);
    this.repeatMode.onchange = () => this.outbox.send({ action: "repeat mode", everyRepeat: this.everyRepeat });
    const tools = [this.title, this.readout, this.repeatMode, this.resetZoom, this.undo, this.redo];
    this.root = html("div", {}, html("div", { class: "bar" }, ...tools), this.surface);

    this.surface.onpointerdown = (event) => this.press(event);
    this.surface.onpointermove = (event) => this.move(event);
    this.surface.onpointerup = (event) => this.release(event);
    this.surface.onpointercancel = () => this.cancelStroke(); // the touch has turned out to be a scroll
    this.surface.onpointerleave = () => this.stroke || this.surface.matches(":focus-visible") || this.select(null);
    this.surface.onfocus = () => this.select(this.selected ?? this.visiblePeriods()[0]);
    this.surface.onblur = () => this.stroke || (this.commit(), this.select(null));
    this.surface.onkeydown = (event) => this.onKey(event);
    this.resizes = new ResizeObserver(() => this.draw());
    this.resizes.observe(this.surface);
    this.unwatch = link.watch("zoom", () => this.draw());
  }

  update(component) {
    this.outbox.receive(component);
    const { data } = component;
    const profiles = ["profile", "baseline", "limit", "onShift", "counterpart"].map((key) => [key, fromJson(data[key])]);
    this.latest = { ...data, ...Object.fromEntries(profiles), clock: new Clock(data.clock) };
    if (!this.outbox.waiting) this.repeatMode.selectedIndex = data.everyRepeat ? 0 : 1;
    this.draw();
  }

  // The plan as Python last sent it, with the edits that it has not yet received.
  get profile() {
    const pending = this.outbox.pending
      .filter((edit) => String(edit.subject) === String(this.data.subject))
      .flatMap((edit) => edit.pieces.map(([start, end, value]) => [start, ...fromJson([[end, value]])[0]]));
    return [...pending, ...this.draftPieces()].reduce(overwrite, this.data.profile);
  }

  get isCount() {
    return this.data.subject[1];
  }

  get everyRepeat() {
    return this.repeatMode.selectedIndex === 0;
  }

  draftPieces() {
    return [...(this.draft ?? [])].map(([period, value]) => [...this.span(period), value]);
  }

  draftEdit() {
    const pieces = this.draftPieces().map(([start, end, value]) => [start, end, toJson(value)]);
    return { action: "draw", subject: this.data.subject, everyRepeat: this.everyRepeat, pieces };
  }

  span(period) {
    return this.data.edges.slice(period, period + 2);
  }

  periodAt(time) {
    const { edges } = this.data;
    return clamp(edges.findLastIndex((edge) => edge <= time), 0, edges.length - 2);
  }

  visiblePeriods() {
    return [this.periodAt(this.frame.from), this.periodAt(this.frame.to - this.data.horizon * 1e-9)];
  }

  mean(period) {
    const [start, end] = this.span(period);
    return tidy(total(this.profile, start, end) / (end - start), 9);
  }

  draw() {
    // The scale and the periods do not change during a stroke.
    if (!this.draft) {
      this.data = this.latest;
      this.frame = new (this.isCount ? MachineFrame : RateFrame)(this.data, this.surface.clientWidth, link.state.zoom);
    }
    if (this.selected > this.data.edges.length - 2) this.selected = null;
    const { data, profile, selected } = this;
    drawPlan(this.canvas, this.frame, data, profile, selected === null ? null : this.span(selected));
    this.canvas.classList.toggle("demand", data.subject[2]);
    this.readout.textContent = selected === null ? this.hint(profile) : this.describe(selected);
    if (this.title.textContent !== data.title) this.title.textContent = data.title;
    this.repeatMode.hidden = !data.repeat;
    if (data.repeat) this.repeatMode.options[0].text = `Change every ${data.repeat}`;
    this.resetZoom.hidden = !link.state.zoom;
    this.undo.disabled = !data.canUndo && !this.outbox.waiting && !this.draft;
    this.redo.disabled = !data.canRedo;
    const edits = [...this.outbox.pending, ...(this.draft?.size ? [this.draftEdit()] : [])];
    link.update({ editing: edits.length > 0, edits, planRevision: this.latest.revision });
  }

  hint(profile) {
    if (this.isCount) return "Drag across the plan to set how many are on shift.";
    const jobs = this.data.orders.reduce((sum, [, count]) => sum + count, total(profile, 0, this.data.horizon));
    const count = `${format(jobs, 3)} ${jobs === 1 ? "job" : "jobs"}`;
    return `${count} in all. Drag across the ${this.data.subject[2] ? "demand" : "plan"} to redraw it.`;
  }

  describe(period) {
    const [[start, end], value, { clock }, { profile }] = [this.span(period), this.mean(period), this.data, this];
    const when = clock.span(start, end);
    const jobs = format(value * (end - start), 3);
    if (!this.isCount) return `${when}: ${format(value)} per ${clock.unit}, ${jobs} in the period`;
    const counts = intervals([profile], start, end).map(([time]) => valueAt(profile, time));
    const range = new Set([Math.min(...counts), Math.max(...counts)].map((count) => format(count)));
    return `${when}: ${[...range].join(" to ")} on shift`;
  }

  select(period) {
    if (period === this.selected) return;
    this.selected = period;
    this.draw();
  }

  locate(event) {
    const { left, top } = this.surface.getBoundingClientRect();
    const [x, y, frame] = [event.clientX - left, event.clientY - top, this.frame];
    const inside = x >= frame.left - MARGIN && x <= frame.right + MARGIN && y <= frame.bottom + MARGIN;
    const time = frame.time(clamp(x, frame.left, frame.right - 0.01));
    return { inside, time, period: this.periodAt(time), value: frame.value(y) };
  }

  press(event) {
    if (event.button !== 0 || this.stroke) return;
    this.commit();
    this.surface.setPointerCapture(event.pointerId);
    this.stroke = { pointer: event.pointerId, last: null };
    this.draft = new Map();
    this.move(event);
  }

  move(event) {
    const here = this.locate(event);
    if (!this.stroke) return this.select(here.inside ? here.period : null);
    const { pointer, last } = this.stroke;
    if (event.pointerId !== pointer || !(last || here.inside)) return;
    if (last) this.fillBetween(last, here);
    this.draft.set(here.period, this.frame.snap(here.value));
    this.stroke.last = here;
    this.selected = here.period;
    this.draw();
  }

  // A quick stroke jumps over periods, which take the value of the straight line through them.
  fillBetween(from, to) {
    for (let period = Math.min(from.period, to.period) + 1; period < Math.max(from.period, to.period); period++) {
      const [start, end] = this.span(period);
      const share = ((start + end) / 2 - from.time) / (to.time - from.time);
      this.draft.set(period, this.frame.snap(from.value + share * (to.value - from.value)));
    }
  }

  release(event) {
    if (event.pointerId !== this.stroke?.pointer) return;
    this.stroke = null;
    this.commit();
  }

  cancelStroke() {
    if (!this.stroke) return;
    this.stroke = this.draft = null;
    this.select(null);
  }

  onKey(event) {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (key === "Escape") {
      this.stroke = this.draft = null;
    } else if (this.stroke || event.altKey) {
      return;
    } else if (event.ctrlKey || event.metaKey) {
      if (key !== "z" && key !== "y") return;
      this.undoOrRedo(key === "y" || event.shiftKey ? "redo" : "undo");
    } else if (!this.applyKey(key, event.shiftKey)) {
      return;
    }
    event.preventDefault();
    this.draw();
  }

  applyKey(key, copying) {
    const [first, last] = this.visiblePeriods();
    const period = (this.selected ??= first);
    const target = { ArrowLeft: period - 1, ArrowRight: period + 1, Home: first, End: last }[key];
    const increments = INCREMENTS[key];
    const value = this.mean(period);
    if (target !== undefined) {
      this.selected = clamp(target, first, last);
      for (let each = Math.min(period, this.selected); copying && each <= Math.max(period, this.selected); each++) {
        if (each !== period) this.setByKey(each, this.isCount ? Math.round(value) : value);
      }
    } else if (increments) {
      this.setByKey(period, this.frame.step(value, increments));
    }
    return target !== undefined || increments !== undefined;
  }

  setByKey(period, value) {
    (this.draft ??= new Map()).set(period, value);
    clearTimeout(this.keyTimer);
    this.keyTimer = setTimeout(() => this.commit(), KEY_PAUSE_MS);
  }

  commit() {
    clearTimeout(this.keyTimer);
    if (this.draft?.size) this.outbox.send(this.draftEdit());
    this.draft = null;
    this.draw();
  }

  undoOrRedo(action) {
    this.commit();
    this.outbox.send({ action });
    this.draw();
  }

  close() {
    clearTimeout(this.keyTimer);
    this.surface.onblur = null;
    this.resizes.disconnect();
    this.unwatch();
    link.update({ editing: false, edits: [], planRevision: null });
  }
}

export default persistent(PlanEditor);
