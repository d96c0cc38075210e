// A table of input fields. Rows are updated in place, so that an answer from Python never disturbs typing.

import { button, html, persistent } from "./dom.js";
import { Outbox } from "./messages.js";

const READ_ONLY = ["fixed", "label"];
// A longer table gets its fields only as it is scrolled, because thousands of them take seconds to make.
const [MOST_AT_ONCE, ROWS_AHEAD, ROW_REM] = [200, 30, 2.25];

// A select box takes no text, so the browser sends a paste there to the page as a whole.
addEventListener("paste", (event) => {
  const field = document.activeElement?.shadowRoot?.activeElement;
  if (field?.cell && field.matches("select") && !event.defaultPrevented) field.onpaste(event);
});

class FieldTable {
  outbox = new Outbox();
  finder = new RowFinder(() => {
    this.reached = 0;
    this.placeRows();
    this.table.parentElement.scrollTop = 0;
  });
  reached = 0; // how many rows it has been scrolled through
  rows = new Map(); // by id: its two table rows, and its fields

  constructor() {
    this.table = html("table");
    this.body = html("tbody");
    this.add = button("", () => this.addRow(), { class: "add" });
    this.root = html("div", {}, this.finder.root, html("div", { class: "scroller" }, this.table), this.add);
    this.table.parentElement.onscroll = () => this.followScroll();
  }

  followScroll() {
    const { scrollTop, clientHeight, scrollHeight } = this.table.parentElement;
    const reached = Math.ceil((this.shown.length * (scrollTop + clientHeight)) / scrollHeight);
    if (this.rows.size === this.shown.length || reached + ROWS_AHEAD / 3 < this.rows.size) return;
    this.reached = reached;
    this.placeRows(true);
  }

  update(component) {
    this.outbox.receive(component);
    if (this.outbox.waiting) return; // this data is older than what is on screen
    const { label, columns, rows, noun } = (this.data = component.data);
    this.table.setAttribute("aria-label", label);
    this.add.textContent = `Add ${noun}`;
    this.add.hidden = !noun;
    this.table.hidden = !rows.length;
    const keys = columns.map((column) => column.key).join();
    const left = keys === this.keys ? null : this.rebuild(keys);
    const headings = JSON.stringify(columns.map(({ title, group, help }) => [title, group, help]));
    if (headings !== this.headings) this.table.tHead.replaceChildren(...this.headRows());
    this.headings = headings;
    this.placeRows();
    if (left) this.returnToField(left);
    const wrong = this.shown.find(hasMistake)?.id;
    if (wrong !== this.wrong && !this.root.matches(":focus-within")) this.scrollTo(wrong);
    if (this.data.openRow !== this.openRow) this.scrollTo(this.data.openRow);
    [this.wrong, this.openRow] = [wrong, this.data.openRow];
  }

  // A row can be opened, or made wrong, from elsewhere. Only the table scrolls to it, and not the page.
  scrollTo(id) {
    const [{ line, note } = {}, scroller] = [this.rows.get(id), this.table.parentElement];
    if (!line) return;
    const lowest = line.offsetTop + line.offsetHeight + note.offsetHeight - scroller.clientHeight;
    scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, lowest), line.offsetTop - this.table.tHead.offsetHeight);
  }

  rebuild(keys) {
    const { columns, noun, narrow, openRow } = this.data;
    const left = this.leaveField();
    const width = columns.reduce((sum, column) => sum + column.width, 0);
    const widths = columns.map((column) => html("col", { style: `width: ${(100 * column.width) / width}%` }));
    const ends = (name) => (noun ? [html("col", { class: name })] : []);
    this.keys = keys;
    this.headings = null;
    this.rows.clear();
    this.body.replaceChildren();
    this.table.style.minWidth = `${3.8 * width + (noun ? 8 : 0)}rem`;
    this.table.style.maxWidth = narrow ? `${6 * width + (noun ? 8 : 0)}rem` : "";
    this.root.classList.toggle("list", openRow !== null);
    this.table.replaceChildren(
      html("colgroup", {}, ...ends("count"), ...widths, ...ends("actions")),
      html("thead"),
      this.body,
    );
    return left;
  }

  // When columns come or go, all fields are made anew. The focus, and what is being typed, pass to the new field.
  leaveField() {
    const field = this.root.getRootNode().activeElement;
    if (!field?.cell) return null;
    field.onchange = field.onblur = null;
    return { ...field.cell, typed: field.typing ? field.value : null };
  }

  returnToField({ id, key, typed }) {
    const field = this.rows.get(id)?.fields.find((each) => each.cell?.key === key);
    field?.focus({ preventScroll: true });
    if (field && typed !== null) Object.assign(field, { value: typed, typing: true, unsent: true });
  }

  headRows() {
    const { columns, noun } = this.data;
    const row = (cells) => html("tr", {}, ...(noun ? [html("td"), ...cells, html("td", { class: "actions" })] : cells));
    const titles = columns.map(({ title, help, kind }) =>
      html("th", { scope: "col", class: kind, title: help }, title),
    );
    const groups = [];
    columns.forEach(({ group }, index) => {
      if (index && group === columns[index - 1].group) groups.at(-1).colSpan += 1;
      else groups.push(html(group ? "th" : "td", { class: "group" }, group));
    });
    return columns.some((column) => column.group) ? [row(groups), row(titles)] : [row(titles)];
  }

  // Returns the first of the shown rows, as far as they need fields, and leaves room for the others.
  rowsToMake() {
    const [rows, { openRow }] = [this.shown, this.data];
    const needed = [rows.findIndex(hasMistake), rows.findIndex((row) => row.id === openRow), this.reached];
    this.reached = this.adding ? rows.length : Math.max(...needed);
    const made = rows.length > MOST_AT_ONCE ? rows.slice(0, this.reached + ROWS_AHEAD) : rows;
    this.table.style.marginBottom = `${ROW_REM * (rows.length - made.length)}rem`;
    return made;
  }

  // With `onlyNew`, the fields that exist keep what they show, which may be newer than the data.
  placeRows(onlyNew = false) {
    this.shown = this.finder.arrange(this.data);
    const rows = this.rowsToMake();
    const positions = new Map(this.data.rows.map((row, position) => [row.id, position]));
    const ids = new Set(rows.map((row) => row.id));
    for (const [id, { line, note }] of this.rows) {
      if (ids.has(id)) continue;
      this.rows.delete(id);
      line.remove();
      note.remove();
    }
    const focused = this.root.getRootNode().activeElement;
    let [next, added] = [this.body.firstChild, null];
    rows.forEach((row) => {
      const isNew = !this.rows.has(row.id);
      if (isNew) this.rows.set(row.id, (added = this.newRow(row.id)));
      const view = this.rows.get(row.id);
      if (view.line === next) next = view.note.nextSibling;
      else for (const part of [view.line, view.note]) this.body.insertBefore(part, next);
      if (isNew || !onlyNew) this.fillRow(view, row, positions.get(row.id));
    });
    if (onlyNew) return;
    if (this.adding && added) added.fields[0].focus();
    else if (focused?.isConnected) focused.focus({ preventScroll: true }); // moving a row drops the focus
    this.adding = false;
  }

  newRow(id) {
    const fields = this.data.columns.map((column, index) => this.newField(id, column.kind, index));
    const cells = fields.map((field) => html("td", {}, field));
    const count = html("th", { scope: "row" });
    const actions = [
      ["↑", "Move up", { action: "move", row: id, by: -1 }],
      ["↓", "Move down", { action: "move", row: id, by: 1 }],
      ["✕", "Remove", { action: "remove", row: id }],
    ].map(([sign, title, edit]) => button(sign, () => this.outbox.send(edit), { title }));
    const open = () => this.outbox.send({ action: "open", row: id });
    const opener = this.data.openRow === null ? null : button("Open", open, { class: "open" });
    if (opener) for (const field of fields) if (field.matches("span")) field.parentElement.onclick = open;
    const buttons = html("td", { class: "actions" }, opener ?? "", ...actions);
    const line = html("tr", {}, ...(this.data.noun ? [count, ...cells, buttons] : cells));
    return { line, note: html("tr", { class: "mistakes" }), fields, count, actions, opener };
  }

  newField(id, kind, index) {
    if (READ_ONLY.includes(kind)) return html("span", { class: kind });
    const write = (values) => {
      const edit = { action: "write", row: id, column: field.cell.key, values };
      const ids = this.shown.map((row) => row.id); // a pasted block goes down the rows as they are shown
      this.outbox.send(this.finder.rearranged ? { ...edit, below: ids.slice(ids.indexOf(id) + 1) } : edit);
    };
    const field = html(kind === "choice" ? "select" : "input", {
      class: kind,
      autocomplete: "off",
      spellcheck: "false",
    });
    field.cell = { id, key: this.data.columns[index].key };
    field.onchange = () => {
      field.typing = field.unsent = false;
      write([[field.value]]);
    };
    field.onpaste = (event) => {
      const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
      if (!/[\t\r\n]/.test(text)) return;
      event.preventDefault();
      field.typing = field.unsent = false;
      write(text.split(/\r\n|[\r\n]/).map((line) => line.split("\t")));
    };
    if (kind === "choice") {
      // A long route through a large factory would have tens of thousands of options, so they are made when needed.
      field.onfocus = field.onpointerdown = () => this.setOptions(field, this.data.columns[index].choices, field.value);
      return field;
    }
    if (kind === "number") field.inputMode = "decimal";
    field.oninput = () => (field.typing = true);
    // The browser reports no change for text that came from an earlier field.
    field.onblur = () => (field.unsent ? field.onchange() : (field.typing = false));
    field.onkeydown = (event) => {
      if (event.key === "Enter" && field.unsent) field.onchange();
      this.moveFocus(event, id, index);
    };
    return field;
  }

  // Enter and the arrows move along a column, as in a spreadsheet.
  moveFocus(event, id, index) {
    const by = { Enter: event.shiftKey ? -1 : 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!by || event.isComposing) return;
    const rows = this.shown;
    const field = this.rows.get(rows[rows.findIndex((row) => row.id === id) + by]?.id)?.fields[index];
    if (!field || field.disabled) return;
    event.preventDefault();
    field.focus();
    field.select();
  }

  setOptions(select, choices, value) {
    const known = choices.some(([choice]) => choice === value) ? choices : [[value, "Choose…"], ...choices];
    const listed = JSON.stringify(known);
    if (select.listed !== listed) select.replaceChildren(...known.map(([choice, label]) => new Option(label, choice)));
    select.listed = listed;
    select.value = value;
  }

  fillRow({ line, fields, note, count, actions, opener }, row, position) {
    const { columns, rows, noun, openRow } = this.data;
    const owner = columns[0].kind === "label" && columns[0].key === "name" ? row.cells[0] : noun && `${noun} ${position + 1}`;
    const whose = owner ? ` of ${owner}` : rows.length > 1 ? ` in row ${position + 1}` : "";
    const names = columns.map(({ group, title }) => (group ? `${group}: ${title}` : title));
    count.textContent = position + 1;
    line.classList.toggle("opened", row.id === openRow);
    opener?.setAttribute("aria-label", `Open ${noun} ${position + 1}`);
    opener?.setAttribute("aria-expanded", row.id === openRow);
    actions.forEach((action) => action.setAttribute("aria-label", `${action.title}: ${noun} ${position + 1}`));
    actions[0].disabled = this.finder.rearranged || position === 0;
    actions[1].disabled = this.finder.rearranged || position === rows.length - 1;
    columns.forEach(({ key, kind, choices, placeholder }, index) => {
      const [field, unused] = [fields[index], row.unused.includes(key)];
      const value = unused ? "" : row.cells[index];
      if (READ_ONLY.includes(kind)) return (field.textContent = field.title = value);
      field.disabled = unused;
      field.setAttribute("aria-label", names[index] + whose);
      field.setAttribute("aria-invalid", Boolean(row.mistakes[index]));
      field.setAttribute("aria-description", row.mistakes[index]);
      if (kind !== "choice") {
        field.placeholder = unused ? "" : (row.placeholders[key] ?? placeholder);
        if (!field.typing && field.value !== value) field.value = value;
      } else if (unused) {
        this.setOptions(field, [["", ""]], "");
      } else {
        const all = choices.length * rows.length < 2000 || field.matches(":focus");
        this.setOptions(field, all ? choices : choices.filter(([choice]) => choice === value), value);
      }
    });
    this.showMistakes(note, row, names);
  }

  // The message goes under the first wrong field, or as near to it as leaves room to read.
  showMistakes(note, row, names) {
    const first = row.mistakes.findIndex(Boolean);
    note.hidden = first < 0;
    if (note.hidden) return note.replaceChildren();
    const margin = this.data.noun ? 1 : 0;
    const indent = margin + Math.max(Math.min(first, names.length - 4), 0);
    const lines = row.mistakes.flatMap((text, index) =>
      text ? [html("div", {}, html("b", {}, names[index]), ` ${text}`)] : [],
    );
    const message = html(
      "td",
      { colspan: names.length + 2 * margin - indent },
      html("div", { role: "alert" }, ...lines),
    );
    note.replaceChildren(...(indent ? [html("td", { colspan: indent })] : []), message);
  }

  addRow() {
    this.adding = true;
    this.outbox.send({ action: "add" });
  }
}

// A long table's search box and order. Rows keep their places while they are edited, and move only on request.
class RowFinder {
  search = html("input", { type: "search", autocomplete: "off", spellcheck: "false" });
  order = html("select", {}, new Option("", "ranked"), new Option("In the file's order", "file"));
  count = html("span", { role: "status" });
  root = html("div", { class: "finder" }, this.search, this.order, this.count);
  ids = new Set();
  places = new Map(); // by row id; null for a row that the search leaves out

  constructor(onChange) {
    this.search.oninput = this.order.onchange = () => {
      this.places.clear();
      onChange();
    };
  }

  // Returns the rows to show, in their order. A new row goes last, and one with a mistake always shows.
  arrange({ label, columns, rows, searchable, first, ranking }) {
    this.root.hidden = !searchable;
    this.order.hidden = !first.length;
    this.order.options[0].text = ranking;
    // A table that becomes long as rows are added keeps its order.
    if (!searchable || !rows.some((row) => this.ids.has(row.id))) {
      [this.search.value, this.order.value] = ["", searchable ? "ranked" : "file"];
      this.places.clear();
    }
    this.ids = new Set(rows.map((row) => row.id));
    this.search.placeholder = `Search ${rows.length} rows`;
    this.search.ariaLabel = `Search ${label}`;
    this.order.ariaLabel = `Order of ${label}`;
    const ranked = first.length && this.order.value === "ranked";
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (!this.places.size) {
      const ranks = new Map(first.map((id, rank) => [id, rank]));
      for (const [position, row] of rows.entries()) {
        const text = words.length ? searchText(row, columns) : "";
        const found = words.every((word) => text.includes(word)) || words.join() === `${position + 1}`;
        this.places.set(row.id, found ? (ranks.get(row.id) ?? rows.length) : null);
      }
    }
    const shown = rows.filter((row) => this.places.get(row.id) !== null || hasMistake(row));
    const place = (row) => this.places.get(row.id) ?? rows.length;
    this.count.textContent = words.length ? `${shown.length} of ${rows.length}` : "";
    this.rearranged = Boolean(ranked || words.length);
    return ranked ? shown.sort((one, other) => place(one) - place(other)) : shown;
  }
}

const hasMistake = (row) => row.mistakes.some(Boolean);

function searchText(row, columns) {
  const texts = columns.map(({ kind, choices }, index) => {
    const cell = row.cells[index];
    // The numbers in a row's summary would match a search for a name such as "Lathe 2".
    if (kind === "label" && index) return cell.replace(/(^|\s)[^\p{L}]+(?=\s|$)/gu, " ");
    return kind === "number" ? "" : kind === "choice" ? choices.find(([value]) => value === cell)?.[1] : cell;
  });
  return texts.join(" ").toLowerCase();
}

export default persistent(FieldTable);
