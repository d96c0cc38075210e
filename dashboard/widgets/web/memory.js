// Stores a group of entries, and keeps a link to the current work in the address bar.

import { ADDRESS, attempt, erase, write, written } from "./storage.js";

const failing = new Set();

function store({ group, entries }) {
  const before = written.get(group) ?? {};
  for (const key in before) if (!(key in entries)) erase(key);
  for (const key in entries) if (entries[key] !== before[key]) write(key, entries[key]);
  written.set(group, entries);
  return true;
}

// Streamlit drops the rest of the address when the page changes. The page is part of the data, so this then runs again.
function show(address) {
  if (location.search + location.hash !== address) {
    attempt(() => history.replaceState(history.state, "", location.pathname + address));
  }
  attempt(() => sessionStorage.setItem(ADDRESS, address));
}

export default function ({ data, setStateValue }) {
  const failed = !attempt(() => store(data));
  if (failed !== failing.has(data.group)) setStateValue("failed", failed);
  failing[failed ? "add" : "delete"](data.group);
  if ("address" in data) show(data.address);
}
