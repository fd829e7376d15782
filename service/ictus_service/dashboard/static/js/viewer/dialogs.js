// @ts-check
// The viewer's dialogs: the choice of channels, the list of keys, and a view's link.

import { field, h, table } from "../dom.js";

/** @import { Row } from "./types.js" */

/**
 * @param {string} title
 * @param {unknown} content
 * @param {HTMLElement[]} buttons
 * @returns {HTMLDialogElement}
 */
function open(title, content, buttons = [h("button", { class: "strong" }, "Close")]) {
  const form = h("form", { method: "dialog", class: "tools" }, buttons);
  const dialog = h("dialog", { class: "wide", "aria-label": title }, h("h2", {}, title), content, form);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.appendChild(dialog).showModal();
  return dialog;
}

/**
 * Ask for channels, by shaft or one by one.
 * @param {Row[]} rows
 * @param {Row[]} shown
 * @param {(keys: string[]) => void} onChosen
 */
export function chooseChannels(rows, shown, onChosen) {
  const keys = new Set(shown.map((row) => row.key));
  /** @type {{members: Row[], box: HTMLInputElement}[]} */
  const boxes = [];
  const done = h("button", { class: "strong", onclick: () => onChosen([...keys]) }, "Show these");
  const update = () => {
    for (const { members, box } of boxes) {
      const count = members.filter((row) => keys.has(row.key)).length;
      Object.assign(box, { checked: count === members.length, indeterminate: count > 0 && count < members.length });
    }
    done.disabled = !keys.size;
  };
  /** @type {(text: string, members: Row[]) => HTMLElement} */
  const choice = (text, members) => {
    const onchange = () => {
      for (const row of members) keys[box.checked ? "add" : "delete"](row.key);
      update();
    };
    const box = h("input", { type: "checkbox", onchange });
    boxes.push({ members, box });
    return h("label", {}, box, h("bdi", {}, text));
  };
  const shafts = [...new Set(rows.map((row) => row.group))].map((name) => {
    const members = rows.filter((row) => row.group === name);
    const legend = h("legend", {}, choice(name ? `All of ${name}` : "All with no shaft", members));
    return h("fieldset", {}, legend, ...members.map((row) => choice(row.label, [row])));
  });
  const content = h("div", { class: "choices" }, choice("All channels", rows), shafts);
  update();
  open("Choose channels", content, [h("button", {}, "Cancel"), done]);
}

/** @param {{names: string, text: string}[]} keys */
export function showKeys(keys) {
  const pointer = [
    { names: "Wheel, or swipe", text: "Move through time; over the labels, through the rows" },
    { names: "Drag across a trace", text: "Measure duration, amplitude and frequency" },
    { names: "Drag Onset or End", text: "Move it" },
    { names: "Click the trends", text: "Open the EEG there" },
  ];
  const rows = [...keys, ...pointer].map(({ names, text }) =>
    h("tr", {}, h("td", {}, h("kbd", {}, names)), h("td", {}, text)),
  );
  open("Keys", table(["Key", "Does"], h("tbody", {}, rows)));
}

/** Browsers offer the clipboard only with TLS or on loopback, so the link is always shown too. @param {string} link */
export function showLink(link) {
  const input = h("input", { readonly: true, value: link });
  const copy = navigator.clipboard && h("button", { onclick: () => navigator.clipboard.writeText(link) }, "Copy");
  open("Link to this view", field("Address", input), [copy, h("button", { class: "strong" }, "Close")]);
  input.select();
}
