// Lists the kept scenarios, below the field that keeps another.

import { button, html, persistent } from "./dom.js";
import { Outbox } from "./messages.js";

function checkbox(label, onChange) {
  const input = html("input", { type: "checkbox", "aria-label": label, title: label });
  input.checked = true;
  input.onchange = () => onChange(input.checked);
  return input;
}

class KeptList {
  outbox = new Outbox();
  views = new Map(); // by id, so that a row is not rebuilt under a click that has just ended its renaming

  constructor() {
    const showCurrent = (on) => this.outbox.send({ action: "show", row: "current", on });
    this.shown = checkbox("Compare the current scenario", showCurrent);
    this.name = html("input", { "aria-label": "Name to keep it under", maxlength: 200 });
    this.name.oninput = () => this.updateButton();
    // An `onkeydown` that returned false would swallow the key.
    this.name.addEventListener("keydown", (event) => event.key === "Enter" && this.keep());
    this.button = button("", () => this.keep(), { class: "primary" });
    this.state = html("p", { class: "state" });
    this.refusal = html("p", { role: "alert" });
    this.list = html("ul", { "aria-label": "Kept scenarios" });
    this.dropped = button("", () => this.outbox.send({ action: "bring back" }), { class: "small back" });
    const form = html("div", { class: "row" }, this.shown, this.name, this.button);
    this.root = html("div", {}, this.state, form, this.refusal, this.list, this.dropped);
  }

  update(component) {
    this.outbox.receive(component);
    const data = (this.data = component.data);
    const same = data.rows.find((row) => row.current);
    this.state.textContent = same ? `The current scenario is kept as “${same.name}”.` : "Keep the current scenario as";
    this.name.placeholder = data.suggested;
    this.shown.hidden = !data.comparing || Boolean(same) || !data.rows.length;
    this.refusal.textContent = data.refusal;
    this.dropped.hidden = data.dropped === null;
    this.dropped.textContent = `Bring back “${data.dropped}”`;
    this.updateButton();
    if (this.outbox.waiting) return; // Python has not yet received the latest clicks
    this.shown.checked = data.currentShown;
    for (const [id, view] of this.views) {
      if (data.rows.some((row) => row.id === id)) continue;
      view.item.remove();
      this.views.delete(id);
    }
    data.rows.forEach((row, index) => this.show(row, index));
  }

  get chosenName() {
    return this.name.value.trim() || this.data.suggested;
  }

  // Without a new name, keeping the same scenario again would only add a duplicate.
  get isDuplicate() {
    return !this.name.value.trim() && this.data.rows.some((row) => row.current);
  }

  updateButton() {
    this.button.disabled = this.isDuplicate;
    this.button.textContent = this.data.rows.some((row) => row.name === this.chosenName) ? "Replace" : "Keep";
  }

  keep() {
    this.outbox.send({ action: "keep", name: this.chosenName, suggested: !this.name.value.trim() });
    this.name.value = "";
  }

  build(id) {
    const act = (action, details) => this.outbox.send({ action, row: id, ...details });
    const small = (label, onClick, title) => button(label, onClick, { class: "small", title });
    const name = html("input", { title: "Type to rename it", maxlength: 200 });
    name.onchange = () => act("rename", { name: name.value });
    name.addEventListener("keydown", (event) => event.key === "Enter" && name.blur());
    const shown = checkbox("", (on) => act("show", { on }));
    const pin = small("Baseline", () => act("pin", { on: pin.ariaPressed !== "true" }), "Pin it to compare against");
    const actions = [
      small("Open", () => act("open"), "Return to it. Undo brings back the current scenario"),
      pin,
      small("Duplicate", () => act("duplicate"), "Keep a copy"),
      small("Delete", () => act("delete"), "It can be brought back until you reload"),
    ];
    const lines = [html("div", { class: "row" }, shown, name), html("div", { class: "row actions" }, ...actions)];
    return { item: html("li", {}, ...lines), name, shown, pin };
  }

  show(row, index) {
    if (!this.views.has(row.id)) this.views.set(row.id, this.build(row.id));
    const { item, name, shown, pin } = this.views.get(row.id);
    if (this.list.children[index] !== item) this.list.insertBefore(item, this.list.children[index] ?? null);
    item.ariaLabel = row.name;
    name.ariaLabel = `Name of ${row.name}`;
    if (!name.matches(":focus")) name.value = row.name;
    shown.ariaLabel = shown.title = `Compare ${row.name}`;
    [shown.checked, shown.hidden] = [row.shown, !this.data.comparing];
    pin.ariaPressed = String(row.pinned);
  }
}

export default persistent(KeptList);
