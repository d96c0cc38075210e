import { html, persistent } from "./dom.js";
import { Refresher } from "./refresher.js";

const REFRESH_MS = 500;

class Progress {
  constructor(parent) {
    this.parts = [html("b"), html("progress", { "aria-label": "Progress" }), html("p")];
    this.element = html("div", { class: "status", role: "status" }, ...this.parts);
    this.refresher = new Refresher();
    parent.append(this.element);
  }

  update({ data, setTriggerValue }) {
    const [title, bar, detail] = this.parts;
    [title.textContent, bar.value, detail.textContent] = [data.title, data.share, data.detail];
    this.refresher.after(REFRESH_MS, setTriggerValue);
  }

  close() {
    this.refresher.stop();
    this.element.remove();
  }
}

export default persistent(Progress);
