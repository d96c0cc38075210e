import { button, html, persistent } from "./dom.js";

class SaveButton {
  constructor(parent) {
    this.button = button("", () => this.ask("wanted", (this.request = Date.now())));
    parent.append(this.button);
  }

  update({ data, setStateValue }) {
    this.ask = setStateValue;
    this.button.textContent = data.label;
    if (data.request !== this.request) return;
    this.request = undefined;
    const address = URL.createObjectURL(new Blob([data.text], { type: "application/octet-stream" }));
    html("a", { href: address, download: data.fileName }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60_000);
    this.ask("wanted", null);
  }

  close() {
    this.button.remove();
  }
}

export default persistent(SaveButton);
