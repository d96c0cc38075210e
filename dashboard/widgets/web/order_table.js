// One page of the work orders. Python sorts and filters them, so that the browser never holds thousands of rows.

import { button, html, persistent } from "./dom.js";
import { Outbox } from "./messages.js";

const [SEARCH_PAUSE_MS, STEPS_DRAWN_MS] = [250, 300];

// A date reads as "Fri 5 Mar", like the finish beside it. While it has the focus, it reads as it is typed.
function showText(field) {
  const text = field.texts[Number(field.matches(":focus"))];
  if (field.value !== text) field.value = text;
}

class OrderTable {
  outbox = new Outbox();
  rows = new Map(); // by the order's id

  constructor() {
    const view = (changes) => this.outbox.send({ action: "view", ...changes });
    this.search = html("input", { type: "search", autocomplete: "off", "aria-label": "Search the orders" });
    this.search.placeholder = "Order, product or station";
    this.search.oninput = () => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => view({ search: this.search.value }), SEARCH_PAUSE_MS);
    };
    this.filter = html("select", { "aria-label": "Orders to show" });
    this.filter.onchange = () => view({ show: this.filter.value });
    this.again = button("Sort again", () => view({}), { title: "Rows keep their places while you edit them." });
    this.count = html("span", { role: "status" });
    this.back = button("Previous", () => view({ page: this.data.page - 1 }));
    this.next = button("Next", () => view({ page: this.data.page + 1 }));
    this.sortBy = (key) => view({ sort: key, descending: key === this.data.sort && !this.data.descending });
    this.head = html("tr");
    this.body = html("tbody");
    this.table = html("table", { "aria-label": "Work orders" }, html("thead", {}, this.head), this.body);
    this.scroller = html("div", { class: "scroller" }, this.table);
    const tools = [this.search, this.filter, this.again, this.count, this.back, this.next];
    this.root = html("div", {}, html("div", { class: "finder" }, ...tools), this.scroller);
  }

  update(component) {
    this.outbox.receive(component);
    if (this.outbox.waiting) return; // this data is older than what is on screen
    const before = this.data;
    const data = (this.data = component.data);
    const differs = (...keys) => keys.some((key) => JSON.stringify(data[key]) !== JSON.stringify(before?.[key]));
    if (!this.search.matches(":focus")) this.search.value = data.search;
    if (differs("filters")) this.filter.replaceChildren(...data.filters.map(([key, label]) => new Option(label, key)));
    this.filter.value = data.show;
    this.again.hidden = !data.unsorted;
    this.count.textContent = data.count;
    this.back.hidden = this.next.hidden = data.pages < 2;
    [this.back.disabled, this.next.disabled] = [data.page === 0, data.page >= data.pages - 1];
    this.table.classList.toggle("outdated", data.outdated);
    if (differs("columns")) this.rebuild();
    this.showSort();
    this.placeRows();
    if (differs("page", "sort", "descending", "show", "search", "arranged")) this.scroller.scrollTop = 0;
    this.scroller.classList.toggle("short", Boolean(data.opened));
    if (before && data.opened && differs("opened")) this.makeRoom();
  }

  // The order's steps appear below the table, so the table moves up, with that order still in sight.
  makeRoom() {
    this.rows.get(this.data.opened)?.line.scrollIntoView({ block: "nearest" });
    setTimeout(() => this.root.scrollIntoView({ block: "start", behavior: "smooth" }), STEPS_DRAWN_MS);
  }

  rebuild() {
    this.rows.clear();
    this.body.replaceChildren();
    const headings = this.data.columns.map(({ key, title, help, width, style }) => {
      const sorter = button(title, () => this.sortBy(key), { title: help });
      return html("th", { scope: "col", class: style, style: `width: ${width}rem` }, sorter);
    });
    this.head.replaceChildren(...headings, html("td", { class: "remove" }));
    this.table.style.minWidth = `${this.data.columns.reduce((sum, { width }) => sum + width, 2)}rem`;
  }

  showSort() {
    const { columns, sort, descending } = this.data;
    columns.forEach(({ key }, index) => {
      this.head.children[index].ariaSort = key !== sort ? null : descending ? "descending" : "ascending";
    });
  }

  // Rows are updated in place, so that an answer from Python never disturbs typing.
  placeRows() {
    const known = this.rows;
    this.rows = new Map(this.data.rows.map(({ id }) => [id, known.get(id) ?? this.newRow(id)]));
    for (const [id, { line, note }] of known) if (!this.rows.has(id)) [line, note].forEach((part) => part.remove());
    let next = this.body.firstChild;
    for (const row of this.data.rows) {
      const view = this.rows.get(row.id);
      if (view.line === next) next = view.note.nextSibling;
      else [view.line, view.note].forEach((part) => this.body.insertBefore(part, next));
      this.fillRow(view, row);
    }
  }

  newRow(id) {
    const send = (action) => () => this.outbox.send({ action, row: id });
    const fields = this.data.columns.map((column, index) => {
      if (!index) return button("", send("open"), { class: "order", "aria-label": `Open ${id}` });
      return column.editable ? this.newField(id, column, index) : html("span", { class: column.style });
    });
    const remove = button("✕", send("remove"), { title: "Remove", "aria-label": `Remove ${id}` });
    const line = html("tr", {}, ...[...fields, remove].map((field) => html("td", {}, field)));
    const message = html("div", { role: "alert" });
    const note = html("tr", { class: "mistakes" }, html("td", { colspan: fields.length + 1 }, message));
    return { line, note, message, fields };
  }

  newField(id, { key, title, style }, index) {
    const field = html("input", { class: style, autocomplete: "off", "aria-label": `${title} of ${id}` });
    field.oninput = () => (field.typing = true);
    field.onfocus = () => {
      if (field.typing) return; // the window has got the focus back
      showText(field);
      field.select();
    };
    field.onblur = () => {
      if (!document.hasFocus()) return;
      field.typing = false;
      showText(field);
    };
    field.onchange = () => {
      field.typing = false;
      field.texts = [field.value, field.value];
      this.outbox.send({ action: "write", row: id, column: key, text: field.value });
    };
    field.onkeydown = (event) => {
      const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      const ids = [...this.rows.keys()];
      const other = by && this.rows.get(ids[ids.indexOf(id) + by])?.fields[index];
      if (!other || other.disabled) return;
      event.preventDefault();
      other.focus();
    };
    return field;
  }

  fillRow({ line, note, message, fields }, { id, cells, typed, placeholders, locked, marks }) {
    const mistake = this.data.mistake?.row === id ? this.data.mistake : null;
    line.ariaCurrent = id === this.data.opened ? "true" : null;
    this.data.columns.forEach(({ key, editable }, index) => {
      const field = fields[index];
      field.dataset.mark = marks[key] ?? "";
      if (!editable) return (field.textContent = field.title = cells[key] ?? "");
      const wrong = mistake?.column === key;
      field.texts = wrong ? [mistake.text, mistake.text] : [cells[key], typed[key]];
      field.title = field.placeholder = placeholders[key] ?? "";
      field.disabled = locked.includes(key);
      field.ariaInvalid = String(wrong);
      if (!field.typing) showText(field);
    });
    note.hidden = !mistake;
    message.textContent = mistake?.message ?? "";
  }

  close() {
    clearTimeout(this.timer);
  }
}

export default persistent(OrderTable);
