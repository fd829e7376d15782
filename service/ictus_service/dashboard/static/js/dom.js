// Building elements. Strings only ever become text nodes, so no name or note can become markup.

/** Make an element. Attributes named `on…` are listeners; those that are false or null are left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replace an element's children, skipping those that are empty, false or null. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const shown = new WeakMap();

/** Refill an element only when `key` has changed, which spares the focus, a selection and screen readers. */
export function refill(element, key, build) {
  const text = JSON.stringify(key);
  if (shown.get(element) === text) return;
  shown.set(element, text);
  keepingFocus(element, () => fill(element, build()));
}

/** Put children in order, moving only those that are out of place. */
export function arrange(parent, children) {
  keepingFocus(parent, () => {
    const wanted = new Set(children);
    for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
    children.forEach((child, index) => {
      if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
    });
  });
}

/** Return a function that shows items in `parent`, each in an element that lasts as long as its `id` does. */
export function keyedList(parent, tag, update) {
  let elements = new Map();
  return (items) => {
    elements = new Map(items.map((item) => [item.id, elements.get(item.id) ?? h(tag)]));
    for (const item of items) update(elements.get(item.id), item);
    arrange(parent, [...elements.values()]);
  };
}

function keepingFocus(parent, change) {
  const focused = parent.contains(document.activeElement) && document.activeElement;
  change();
  if (!focused || document.activeElement === focused) return;
  // Never hand the focus to another button: a second press would acknowledge an alert unseen.
  const twin = [...parent.querySelectorAll("a, button")].find((other) => other.isEqualNode(focused));
  const heir = focused.isConnected ? focused : (twin ?? parent.querySelector("a") ?? document.querySelector("main"));
  heir.focus({ preventScroll: true });
}

export function field(label, control) {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** A drop-down list of `[value, text]` pairs. */
export function select(choices, value, onchange = () => {}) {
  const element = h("select", { onchange }, options(choices));
  element.value = value;
  return element;
}

export function options(choices) {
  return choices.map(([value, text]) => h("option", { value }, text));
}

/** A description list of `[name, value]` pairs, without those that have no value. */
export function facts(pairs) {
  const rows = pairs.filter(([, value]) => value).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]);
  return h("dl", { class: "facts" }, rows);
}

export function panel(title, tools, ...content) {
  const head = h("div", { class: "panel-head" }, h("h2", {}, title), h("div", { class: "tools" }, tools));
  return h("section", { class: "panel", "aria-label": title }, head, content);
}

export function table(headings, body) {
  const head = h(
    "thead",
    {},
    h(
      "tr",
      {},
      headings.map((text) => h("th", { scope: "col" }, text)),
    ),
  );
  return h("div", { class: "scroller" }, h("table", {}, head, body));
}
