// Elements are built, never parsed: a string is always text, whoever wrote it.

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** Draws only what differs, for a link or a button that is replaced cannot be clicked. */
export function redraw(element, state, draw) {
  const drawn = JSON.stringify(state);
  if (element.drawn !== drawn) fill(Object.assign(element, { drawn }), draw());
}

export const h = (tag, attributes, ...children) => build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const card = (title, ...children) => h("section", { class: "card" }, h("h2", null, title), children);

export const facts = (pairs) =>
  h("dl", null, pairs.filter(Boolean).map(([name, value]) => [h("dt", null, name), h("dd", null, value ?? unknown())]));

export const unknown = () => h("span", { class: "muted" }, "unknown");

export const table = (headings, rows) =>
  h("table", null, h("thead", null, h("tr", null, headings.map((each) => h("th", null, each)))), h("tbody", null, rows));

export const cells = (...values) => h("tr", null, values.map((each) => h("td", null, each)));
