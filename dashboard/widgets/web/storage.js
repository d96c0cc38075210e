// The browser's storage. A tab's own entries outlast a reload; the shared ones outlast the tab.

const PREFIX = "transient:";
const OWN = ["work", "undo", "running"];
const BOTH = "search:"; // a tab keeps its own of these, and a new tab starts from the last that any tab wrote
export const ADDRESS = "transient-address"; // what this tab last put in its own address bar

// What this page has stored, by group. Only changes are written, so that one tab never undoes another's.
export const written = new Map();

// Even naming a store throws where the browser blocks them.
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

export const write = (key, value) => storesOf(key).forEach((store) => store.setItem(PREFIX + key, value));

export const erase = (key) => storesOf(key).forEach((store) => store.removeItem(PREFIX + key));
