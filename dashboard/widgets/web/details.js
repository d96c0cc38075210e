// On the Factory page: opens a station that is clicked in the diagram, and scrolls to the details that were opened.

import { persistent } from "./dom.js";
import { Outbox } from "./messages.js";

const FOLLOW_MS = 1000; // the details grow while their tables are drawn

class Details {
  outbox = new Outbox();

  constructor() {
    this.onClick = ({ target }) => {
      const box = target.closest?.('.st-key-flow [id^="station-"]');
      const row = box && this.stations[Number(box.id.replace("station-", ""))];
      if (row) this.outbox.send({ row });
    };
    addEventListener("click", this.onClick);
  }

  update(component) {
    const { stations, opened, openings } = component.data;
    this.outbox.receive(component);
    this.stations = stations;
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
