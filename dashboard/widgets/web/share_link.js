// Shows a link, with buttons that copy it and show it as a QR code.

import { button, html, persistent } from "./dom.js";

const LOCAL = ["localhost", "127.0.0.1", "[::1]"];

class ShareLink {
  constructor() {
    this.field = html("input", { readonly: "", "aria-label": "Link" });
    this.field.onfocus = () => this.field.select();
    this.button = button("Copy link", () => this.copy());
    this.code = html("img", { popover: "", alt: "The link as a QR code" });
    this.code.onclick = () => this.code.hidePopover();
    this.show = button("QR code", () => this.code.showPopover());
    const localOnly =
      "This address works only on this computer. For a class or a team, start Transient with --host 0.0.0.0, and " +
      "open it at this computer's network address.";
    const note = LOCAL.includes(location.hostname) ? [html("p", {}, localOnly)] : [];
    this.root = html("div", {}, html("div", { class: "row" }, this.field, this.button, this.show), this.code, ...note);
  }

  update({ data }) {
    const address = new URL(`./${data.address}`, location.href).href;
    if (address !== this.field.value) [this.field.value, this.button.textContent] = [address, "Copy link"];
    this.show.hidden = !data.code;
    if (data.code) this.code.src = data.code;
  }

  async copy() {
    this.field.select();
    // A page that is served over plain HTTP to another machine has no clipboard interface.
    const copied = await (navigator.clipboard?.writeText(this.field.value) ?? Promise.reject()).then(
      () => true,
      () => document.execCommand("copy"),
    );
    this.button.textContent = copied ? "Copied" : "Press Ctrl+C";
  }
}

export default persistent(ShareLink);
