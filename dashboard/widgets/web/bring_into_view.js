// On a phone a result appears below the button that asked for it, out of sight.

import { persistent } from "./dom.js";

class BringIntoView {
  constructor(parent) {
    if (matchMedia("(max-width: 640px)").matches) (parent.host ?? parent).scrollIntoView({ behavior: "smooth", block: "center" });
  }

  update() {}

  close() {}
}

export default persistent(BringIntoView);
