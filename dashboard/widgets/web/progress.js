// A progress bar that keeps asking for the page to run again.

import { html, persistent } from "./dom.js";
import { Refresher } from "./messages.js";

const REFRESH_MS = 500;

class Progress {
  constructor() {
    this.parts = [html("b"), html("progress", { "aria-label": "Progress" }), html("p")];
    this.root = html("div", { class: "status", role: "status" }, ...this.parts);
    this.refresher = new Refresher();
  }

  update({ data, setTriggerValue }) {
    const [title, bar, detail] = this.parts;
    [title.textContent, bar.value, detail.textContent] = [data.title, data.share, data.detail];
    this.refresher.after(REFRESH_MS, setTriggerValue);
  }

  close() {
    this.refresher.stop();
  }
}

export default persistent(Progress);
