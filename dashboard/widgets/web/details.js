// On the Factory page: opens what is clicked in the diagram, and scrolls to the details that were opened.

import { persistent } from "./dom.js";
import { Outbox } from "./messages.js";

const FOLLOW_MS = 1000; // the details grow while their tables are drawn

class Details {
  outbox = new Outbox();

  constructor() {
    this.onClick = ({ target }) => {
      const [, listing, position] = target.closest?.('.st-key-flow [id^="open-"]')?.id.split("-") ?? [];
      const row = this.rows[listing]?.[position];
      if (row) this.outbox.send({ listing, row });
    };
    addEventListener("click", this.onClick);
  }

  update(component) {
    const { rows, opened, openings } = component.data;
    this.outbox.receive(component);
    this.rows = rows;
    if (openings > this.openings) this.follow(document.querySelector(`.st-key-details-${opened}`));
    this.openings = openings;
  }

  follow(details) {
    this.observer?.disconnect();
    if (!details) return;
    const observer = (this.observer = new ResizeObserver(() => details.scrollIntoView({ block: "nearest" })));
    observer.observe(details);
    setTimeout(() => observer.disconnect(), FOLLOW_MS);
  }

  close() {
    removeEventListener("click", this.onClick);
    this.observer?.disconnect();
  }
}

export default persistent(Details);
