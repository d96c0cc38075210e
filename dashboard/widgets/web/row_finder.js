// A long table's search box and order. Rows keep their places while they are edited, and move only when asked to.

import { html } from "./dom.js";

export class RowFinder {
  search = html("input", { type: "search", autocomplete: "off", spellcheck: "false" });
  order = html("select", {}, new Option("Busiest first", "busiest"), new Option("In the file's order", "file"));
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

  // The rows to show, in their order. A new row goes last, and one with a mistake always shows.
  arrange({ label, columns, rows, searchable, busiestFirst }) {
    this.root.hidden = !searchable;
    this.order.hidden = !busiestFirst.length;
    // A table that grows long by hand keeps its order.
    if (!searchable || !rows.some((row) => this.ids.has(row.id))) {
      [this.search.value, this.order.value] = ["", searchable ? "busiest" : "file"];
      this.places.clear();
    }
    this.ids = new Set(rows.map((row) => row.id));
    this.search.placeholder = `Search ${rows.length} rows`;
    this.search.ariaLabel = `Search ${label}`;
    this.order.ariaLabel = `Order of ${label}`;
    const ranked = busiestFirst.length && this.order.value === "busiest";
    const words = this.search.value.toLowerCase().split(/\s+/).filter(Boolean);
    if (!this.places.size) {
      const ranks = new Map(busiestFirst.map((id, rank) => [id, rank]));
      for (const [position, row] of rows.entries()) {
        const text = words.length ? names(row, columns) : "";
        const found = words.every((word) => text.includes(word)) || words.join() === `${position + 1}`;
        this.places.set(row.id, found ? (ranks.get(row.id) ?? rows.length) : null);
      }
    }
    const shown = rows.filter((row) => this.places.get(row.id) !== null || row.mistakes.some(Boolean));
    const place = (row) => this.places.get(row.id) ?? rows.length;
    this.count.textContent = words.length ? `${shown.length} of ${rows.length}` : "";
    this.rearranged = Boolean(ranked || words.length);
    return ranked ? shown.sort((first, second) => place(first) - place(second)) : shown;
  }
}

function names(row, columns) {
  const texts = columns.map(({ kind, choices }, index) => {
    const cell = row.cells[index];
    return kind === "number" ? "" : kind === "choice" ? choices.find(([value]) => value === cell)?.[1] : cell;
  });
  return texts.join(" ").toLowerCase();
}
