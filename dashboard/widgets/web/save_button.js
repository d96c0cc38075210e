// A button that asks Python for a file, and downloads it when it arrives.

import { button, download, html, persistent } from "./dom.js";

class SaveButton {
  constructor() {
    this.button = button("", () => {
      this.button.ariaBusy = "true";
      this.setState("wanted", (this.request = Date.now()));
    });
    this.refusal = html("p", { role: "alert", hidden: "" });
    this.root = html("div", {}, this.button, this.refusal);
  }

  update({ data, setStateValue }) {
    this.setState = setStateValue;
    this.button.textContent = data.label;
    this.button.disabled = !data.ready;
    if (data.request !== this.request) return;
    this.request = undefined;
    this.button.ariaBusy = null;
    [this.refusal.textContent, this.refusal.hidden] = [data.refusal, !data.refusal];
    if (!data.refusal) download(data.fileName, data.content);
    this.setState("wanted", null);
  }
}

export default persistent(SaveButton);
