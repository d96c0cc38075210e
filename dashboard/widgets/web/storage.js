// Reads and writes the browser's storage. A tab's own entries survive a reload, and the shared ones its closing.

const PREFIX = "transient:";
const OWN = ["work", "undo", "running"];
const BOTH = "search:"; // a tab keeps its own of these, and a new tab starts from the last that any tab wrote
export const ADDRESS = "transient-address"; // what this tab last put in its own address bar

// What this page has stored, by group. Only changes are written, so that one tab never undoes another's.
export const written = new Map();
const failing = new Set(); // the groups that could not be stored

// Where the browser blocks storage, even reading `localStorage` throws.
export function attempt(action) {
  try {
    return action();
  } catch {
    return undefined;
  }
}

export function entriesOf(store) {
  const ours = Object.entries(store).filter(([key]) => key.startsWith(PREFIX));
  return Object.fromEntries(ours.map(([key, value]) => [key.slice(PREFIX.length), value]));
}

function storesOf(key) {
  if (key.startsWith(BOTH)) return [sessionStorage, localStorage];
  return [OWN.includes(key) ? sessionStorage : localStorage];
}

const write = (key, value) => storesOf(key).forEach((store) => store.setItem(PREFIX + key, value));

const erase = (key) => storesOf(key).forEach((store) => store.removeItem(PREFIX + key));

function store({ group, entries }) {
  const before = written.get(group) ?? {};
  for (const key in before) if (!(key in entries)) erase(key);
  for (const key in entries) if (entries[key] !== before[key]) write(key, entries[key]);
  written.set(group, entries);
  return true;
}

// Streamlit drops the rest of the address when the page changes. The page is part of the data, so this then runs again.
function showAddress(address) {
  if (location.search + location.hash !== address) {
    attempt(() => history.replaceState(history.state, "", location.pathname + address));
  }
  attempt(() => sessionStorage.setItem(ADDRESS, address));
}

// The component: it stores one group of entries, and keeps a link to the current work in the address bar.
export default function ({ data, setStateValue }) {
  const failed = !attempt(() => store(data));
  if (failed !== failing.has(data.group)) setStateValue("failed", failed);
  failing[failed ? "add" : "delete"](data.group);
  if ("address" in data) showAddress(data.address);
}
