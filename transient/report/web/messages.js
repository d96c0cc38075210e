// Messages to Python: edits, and requests to run the page again.

import { link } from "./plan_link.js";

const [RETRY_MS, BUSY_MS, QUIET_MS, LEAVING_MS] = [2000, 100, 300, 15_000];

let lastInput = 0;
for (const type of ["pointerdown", "pointerup", "click", "keydown", "keyup"]) {
  addEventListener(type, () => (lastInput = performance.now()), true);
}

// Until the server has answered a move to another page, a refresh would ask for the old page, and win.
let leftAt = -Infinity;
function recordLeaving(event) {
  const target = event.target.closest?.("a[href]");
  const elsewhere = target?.origin === location.origin && target.pathname !== location.pathname;
  if (elsewhere && !(event.ctrlKey || event.metaKey || event.shiftKey)) leftAt = performance.now();
}
addEventListener("click", recordLeaving, true);

// A refresh would make a stroke stutter, or break off a zoom that is being dragged. Just after a click, it would
// interrupt Streamlit before the click's callback had run. It would also restart a slow run, which might never end.
const UNDER_WAY = '.dragcover, [data-test-script-state="running"]';
const busy = () => link.state.editing || document.querySelector(UNDER_WAY) || performance.now() - lastInput < QUIET_MS;

// Asks Streamlit to run the page again. Unlike a timer in Python, this cannot pile up work on a slow browser.
export class Refresher {
  madeAt = performance.now();

  get leaving() {
    return leftAt > this.madeAt && performance.now() - leftAt < LEAVING_MS;
  }

  after(delay, trigger) {
    this.stop();
    if (delay === null) return;
    this.timer = setTimeout(() => {
      if (busy() || this.leaving) return this.after(BUSY_MS, trigger);
      trigger("refresh", Date.now());
      // Ask again later, in case the answer is the same as the last, which Streamlit does not pass on.
      this.after(Math.max(delay, RETRY_MS), trigger);
    }, delay);
  }

  stop() {
    clearTimeout(this.timer);
  }
}

let lastId = 0;

// Holds edits on their way to Python. Each is resent with the later ones until Python acknowledges its number.
export class Outbox {
  pending = [];

  // Called with each run's component, whose data says how far Python has got.
  receive({ data, setStateValue }) {
    this.deliver = setStateValue;
    this.pending = this.pending.filter((edit) => edit.id > data.acknowledged);
    lastId = Math.max(lastId, data.acknowledged);
  }

  send(edit) {
    this.pending = [...this.pending, { ...edit, id: ++lastId }];
    this.deliver("edits", this.pending);
  }

  get waiting() {
    return this.pending.length > 0;
  }
}
