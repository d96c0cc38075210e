// A progress bar that keeps asking for the page to run again.

import { html, persistent } from "./dom.js";
import { Refresher } from "./messages.js";

class Progress {
  constructor() {
    this.parts = [html("b"), html("progress", { "aria-label": "Progress" }), html("p")];
    this.root = html("div", { class: "status", role: "status" }, ...this.parts);
    this.refresher = new Refresher();
  }

  update({ data, setTriggerValue }) {
    const [title, bar, detail] = this.parts;
    [title.textContent, bar.value, detail.textContent] = [data.title, data.share, data.detail];
    this.refresher.after(data.refreshMs, setTriggerValue);
  }

  close() {
    this.refresher.stop();
  }
}

export default persistent(Progress);
