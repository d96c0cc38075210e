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

export const write = (key, value) => (OWN.includes(key) ? sessionStorage : localStorage).setItem(PREFIX + key, value);

export const erase = (key) => localStorage.removeItem(PREFIX + key);
