import { button, download, html, persistent } from "./dom.js";

class SaveButton {
  constructor(parent) {
    this.button = button("", () => {
      this.button.ariaBusy = "true";
      this.ask("wanted", (this.request = Date.now()));
    });
    this.refusal = html("p", { role: "alert", hidden: "" });
    parent.append(this.button, this.refusal);
  }

  update({ data, setStateValue }) {
    this.ask = setStateValue;
    this.button.textContent = data.label;
    this.button.disabled = !data.ready;
    if (data.request !== this.request) return;
    this.request = undefined;
    this.button.ariaBusy = null;
    [this.refusal.textContent, this.refusal.hidden] = [data.refusal, !data.refusal];
    if (!data.refusal) download(data.fileName, data.content);
    this.ask("wanted", null);
  }

  close() {
    this.button.remove();
    this.refusal.remove();
  }
}

export default persistent(SaveButton);
