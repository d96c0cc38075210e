// The browser's storage. A tab's own entries outlast a reload; the shared ones outlast the tab.

const PREFIX = "transient:";
const OWN = ["work", "undo"];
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

export function write(key, value) {
  if (OWN.includes(key)) sessionStorage.setItem(PREFIX + key, value);
  // A new tab starts from the latest work of any, but not from its history.
  if (key !== "undo") localStorage.setItem(PREFIX + key, value);
}

export const erase = (key) => localStorage.removeItem(PREFIX + key);
