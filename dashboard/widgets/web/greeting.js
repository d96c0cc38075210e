// Tells Python what only the browser knows: the work that it stored, and the link that it opened.

import "./clicks.js";
import { persistent } from "./dom.js";
import { ADDRESS, attempt, entriesOf, written } from "./storage.js";

const [RETRY_MS, PRELOAD_MS] = [500, 2000];

// A browser never tries again for a module that it failed to fetch. So all are fetched soon after the first page, and a
// later drop of the network cannot break a component.
const preload = (modules) => Promise.allSettled(modules.map((name) => import(`./${name}`)));

function hello({ search, hash }) {
  const [query, fragment] = [search, hash].map((part) => new URLSearchParams(part.slice(1)));
  const own = attempt(() => entriesOf(sessionStorage)) ?? {};
  // The address that this tab wrote itself only repeats its work, and the storage holds more of that.
  const wroteIt = attempt(() => sessionStorage.getItem(ADDRESS)) === search + hash;
  return {
    id: `${Date.now()}-${Math.random()}`,
    entries: { ...attempt(() => entriesOf(localStorage)), ...own },
    link: wroteIt && "work" in own ? null : (fragment.get("s") ?? query.get("s")),
    lesson: query.get("lesson"),
    chosen: Object.fromEntries([...query].filter(([name]) => name !== "s")),
  };
}

class Greeting {
  constructor() {
    // A link that differs only in its fragment does not load the page again. Going back to another page is no new link.
    this.onHash = ({ oldURL, newURL }) => {
      const asked = new URL(newURL); // the address bar may already hold the current work again
      if (asked.hash.startsWith("#s=") && new URL(oldURL).pathname === asked.pathname) this.greet(asked);
    };
    addEventListener("hashchange", this.onHash);
  }

  update({ data, setTriggerValue }) {
    this.trigger = setTriggerValue;
    if (data.known) this.preloading ??= setTimeout(preload, PRELOAD_MS, data.modules);
    if (data.acknowledged === this.pending?.id) {
      clearInterval(this.timer);
      this.pending = null;
    } else if (!data.known && !this.pending) {
      written.clear(); // the server has started a new session
      this.greet(location);
    }
  }

  greet(address) {
    this.pending = hello(address);
    clearInterval(this.timer);
    this.timer = setInterval(() => this.trigger("hello", this.pending), RETRY_MS);
    this.trigger("hello", this.pending);
  }

  close() {
    clearInterval(this.timer);
    removeEventListener("hashchange", this.onHash);
  }
}

export default persistent(Greeting);
