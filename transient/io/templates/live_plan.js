// A plan that can be redrawn with no server. It does for the editor and the chart what Python does on the dashboard.

import { Chart } from "../../report/web/chart.js";
import { button, download, html } from "../../report/web/dom.js";
import { machinesOf, ratesOf, withEdit } from "../../report/web/plan.js";
import { PlanEditor } from "../../report/web/plan_editor.js";
import { intervals, valueAt } from "../../report/web/profile.js";
import { grid, Loads } from "./live_loads.js";

const STATIONS = "stations";
const KEY =
  "WIP is the jobs on the floor, and cycle time runs from when a job enters until it is done. In the editor, the " +
  "grey line is the plan as sent. Nothing is simulated here: to simulate a drawing, save it and open it in Transient.";

export const warning = (text) => html("p", { class: "warning" }, text);
const options = (select, labels) => select.replaceChildren(...labels.map((label) => new Option(label)));

// Each subject is a product's releases, those of all products (at position -1), or a station's machines.
function subjectsOf({ plan, model, work }) {
  const several = plan.products.length > 1;
  const titleOf = (name) => (several ? `Releases: ${name}` : "Releases");
  const releases = plan.products.map(({ name }, at) => ({ name, at, title: titleOf(name) }));
  const all = several ? [{ name: "", at: -1, title: "Releases: all products" }] : [];
  const counts = machinesOf(plan);
  const machines = plan.stations
    .map(({ name }, at) => ({ name, at, title: `Machines: ${name}`, listing: STATIONS }))
    .filter(({ at }) => work.perJob[at].some(Boolean) && counts[at].every(([, count]) => count < Infinity));
  // A model with only total curves holds for one mix, which drawing the total keeps.
  const rates = model.byProduct ? [...releases, ...all] : [...all, ...releases];
  return [...rates, ...(model.takesMachines ? machines : [])];
}

function pointsOf(plan, { at, listing }) {
  if (at >= 0) return (listing ? machinesOf : ratesOf)(plan)[at].filter(([time]) => time < plan.horizon);
  const rates = ratesOf(plan);
  return intervals(rates, 0, plan.horizon).map(([t]) => [t, rates.reduce((sum, each) => sum + valueAt(each, t), 0)]);
}

// Returns the scenario that was sent, with what was redrawn and nothing else replaced.
function changedScenario({ scenario, plan: sent }, plan) {
  const changed = structuredClone(scenario);
  const differs = (a, b) => JSON.stringify(a) !== JSON.stringify(b);
  plan.products.forEach(({ rate }, at) => {
    if (differs(rate, sent.products[at].rate)) (changed.products[at].releases ??= {}).rate = rate;
  });
  plan.stations.forEach(({ machines }, at) => {
    const [station, before] = [changed.stations[at], sent.stations[at].machines];
    if (!differs(machines, before)) return;
    // Shifts by weekday stay in that form unless their hours have changed.
    const byWeekday = station.machines?.shifts && !differs(machines.pattern, before.pattern);
    station.machines = byWeekday ? { ...station.machines, exceptions: machines.exceptions } : machines;
  });
  return changed;
}

export class LivePlan {
  earlier = [];
  later = [];
  revision = 0;
  acknowledged = 0;
  everyRepeat = true;

  constructor(data, editorStyle) {
    Object.assign(this, { data, plan: data.plan, saved: data.plan, subjects: subjectsOf(data) });
    [this.frame, this.editorFrame] = [html("div"), html("div")];
    this.editorFrame.attachShadow({ mode: "open" }).append(html("style", {}, editorStyle));

    const [subject, period, view] = ["Draw", "Period length", "Results for"].map((label) => {
      const select = html("select", { "aria-label": label });
      return Object.assign(select, { onchange: () => this.show() });
    });
    options(subject, this.subjects.map(({ title }) => title));
    options(view, data.views.map(({ name }) => name || "All products"));
    period.onchange = () => {
      this.periods.chosen = this.periods.lengths[period.selectedIndex][0];
      this.show();
    };
    this.selects = { subject, period, view };
    const choices = Object.values(this.selects).filter((each) => each === period || each.length > 1);
    this.reset = button("Back to the plan as sent", () => (this.change(data.plan), this.show()));
    const save = button("Save scenario", () => this.save(), { class: "primary", title: "Transient opens this file" });
    [this.trust, this.news] = [html("div"), html("p", { class: "aside", role: "status" })];
    const facts = data.madeWith.flatMap(([label, text]) => [html("dt", {}, label), html("dd", {}, text)]);
    this.root = html(
      "div",
      {},
      this.trust,
      html(
        "div",
        { class: "choices" },
        ...choices.map((each) => html("label", {}, `${each.getAttribute("aria-label")} `, each)),
        html("span", {}, this.reset, save),
      ),
      this.frame,
      html("p", { class: "aside" }, [KEY, ...data.limits].join(" ")),
      ...data.warnings.map(warning),
      html("h2", {}, "Assumptions"),
      html("ul", {}, ...data.assumptions.map((text) => html("li", {}, text))),
      html("h2", {}, "How the plan as sent was simulated"),
      html("dl", { class: "facts" }, ...facts),
    );
  }

  // Only one plan is open at a time, because an editor and a chart share their state through the page.
  open(parent) {
    [this.editor, this.chart] = [new PlanEditor(), new Chart()];
    this.editorFrame.shadowRoot.append(this.editor.root);
    const editor = html("div", { class: "editor" }, this.editorFrame, this.news, this.chart.curves.note);
    this.frame.replaceChildren(editor, this.chart.root);
    parent.append(this.root);
    this.show();
  }

  close() {
    this.editor.close();
    this.editor.root.remove();
    this.chart.close();
  }

  get subject() {
    return this.subjects[this.selects.subject.selectedIndex];
  }

  get periods() {
    return this.data.periods[this.subject.listing ? "machines" : "releases"];
  }

  get unsaved() {
    return this.plan !== this.saved && this.plan !== this.data.plan;
  }

  change(plan) {
    this.earlier.push(this.plan);
    [this.plan, this.later] = [plan, []];
  }

  receive(edits) {
    this.news.textContent = "";
    for (const edit of edits.filter(({ id }) => id > this.acknowledged)) {
      this.acknowledged = edit.id;
      if (edit.action === "repeat mode") this.everyRepeat = edit.everyRepeat;
      else if (edit.action === "draw") this.draw(edit);
      else {
        const [from, to] = edit.action === "undo" ? [this.earlier, this.later] : [this.later, this.earlier];
        if (!from.length) continue;
        to.push(this.plan);
        this.plan = from.pop();
      }
    }
    this.show();
  }

  draw(edit) {
    this.change(withEdit(this.plan, edit));
    const [name, listing] = edit.subject;
    const downtime = (listing && this.plan.stations.find((each) => each.name === name).downtime) || [];
    if (downtime.some(([from, to]) => edit.pieces.some(([start, end, count]) => count && start < to && from < end))) {
      this.news.textContent = `${name} still has its downtime there. It can be removed only in Transient.`;
    }
  }

  show() {
    const { data, plan, periods, selects } = this;
    const view = data.views[selects.view.selectedIndex];
    options(selects.period, periods.lengths.map(([, label]) => label));
    selects.period.selectedIndex = periods.lengths.findIndex(([length]) => length === periods.chosen);
    const accuracy = html("p", { class: "trust" }, html("b", {}, "How far to trust it. "), view.accuracy);
    this.trust.replaceChildren(...[...new Set([data.views[0].miss, view.miss])].filter(Boolean).map(warning), accuracy);
    this.reset.disabled = plan === data.plan;
    this.revision++;
    // The editor sends an edit in the middle of its own work, so the answer waits until that is over.
    const setStateValue = (_, edits) => queueMicrotask(() => this.receive(edits));
    this.editor.update({ data: this.editorData(), setStateValue });
    const label = "WIP, output and cycle time over time";
    const live = { model: data.model, plan, always: true };
    this.chart.update({
      data: { name: data.stem, figure: view.figure, label, revision: this.revision, refreshMs: null, live },
    });
  }

  editorData() {
    const { data, plan, subject, revision, acknowledged, everyRepeat } = this;
    const { name, at, title, listing = "" } = subject;
    const { margin } = data.views[0].figure.layout;
    const loads = new Loads(plan, data.work);
    const products = listing ? [] : plan.products.filter((_, each) => at < 0 || each === at);
    const every = (listing ? plan.stations[at].machines : plan.products[at]?.rate)?.repeat_every;
    const [profile, sent] = [plan, data.plan].map((each) => pointsOf(each, subject));
    return {
      ...{ title, profile, revision, acknowledged, everyRepeat },
      ...(listing ? loads.machineLines(at) : loads.releaseLines(at)),
      subject: [name, listing, false],
      clock: plan.clock,
      horizon: plan.horizon,
      edges: grid(plan.horizon, this.periods.chosen),
      baseline: String(sent) === String(profile) ? null : sent,
      repeat: new Map(data.repeatNames).get(every),
      orders: products.flatMap(({ orders }) => orders).filter(([time]) => time <= plan.horizon),
      margins: [margin.l, margin.r],
      counted: "Machines",
      defaultTop: 1,
      canUndo: this.earlier.length > 0,
      canRedo: this.later.length > 0,
    };
  }

  save() {
    const name = `${this.data.stem}${this.plan === this.data.plan ? "" : "-changed"}.json`;
    const bytes = new TextEncoder().encode(`${JSON.stringify(changedScenario(this.data, this.plan), null, 1)}\n`);
    download(name, btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")));
    this.saved = this.plan;
    this.news.textContent = `Saved as ${name}. To simulate it, choose Open file in Transient.`;
  }
}

// A file stores nothing, so the browser asks before a drawing is lost.
export function guardDrawings(plans) {
  addEventListener("beforeunload", (event) => plans().some((each) => each.unsaved) && event.preventDefault());
}

export function start(parent, data) {
  const plan = new LivePlan(data, data.editorStyle);
  plan.open(parent);
  guardDrawings(() => [plan]);
}
