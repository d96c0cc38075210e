// Scrolls to a new result on a phone, where it would appear out of sight below the button that asked for it.

import { persistent } from "./dom.js";

class BringIntoView {
  constructor(parent) {
    if (!matchMedia("(max-width: 640px)").matches) return;
    (parent.host ?? parent).scrollIntoView({ behavior: "smooth", block: "center" });
  }
}

export default persistent(BringIntoView);
