// Helpers for components. Text is always set as text, so that nothing a user typed is ever read as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const path = (name, ...parts) => svg("path", { class: name, d: parts.flat().join("") });

export const text = (name, x, y, words) => svg("text", { class: name, x, y }, words);

// Replaces only the children that differ, so that the browser need not lay out and paint the others again.
export function patch(parent, children) {
  const before = [...parent.children];
  children.forEach((child, at) => {
    if (!before[at]) parent.append(child);
    else if (!child.isEqualNode(before[at])) before[at].replaceWith(child);
  });
  for (const spare of before.slice(children.length)) spare.remove();
}

export function button(label, onClick, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, label);
  element.onclick = onClick;
  return element;
}

// Streamlit calls a component again whenever its data or the theme changes. This keeps one view for all the calls.
// A view's `root` element is attached and removed here. It may have the methods `update` and `close`.
export function persistent(View) {
  const views = new WeakMap();
  return (component) => {
    const parent = component.parentElement;
    if (!views.has(parent)) {
      views.set(parent, new View(parent));
      parent.append(views.get(parent).root ?? "");
    }
    const view = views.get(parent);
    view.update?.(component);
    return () => {
      views.delete(parent);
      view.close?.();
      view.root?.remove();
    };
  };
}

export function download(fileName, base64) {
  const binary = atob(base64);
  const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
  const address = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  html("a", { href: address, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}
