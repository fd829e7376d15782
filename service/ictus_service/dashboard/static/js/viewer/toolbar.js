// @ts-check
// The controls around the paper, and the line that says what it shows.

import { field, h, setText } from "../dom.js";
import { chooseChannels, showLink } from "./dialogs.js";
import { zoneField } from "./settings.js";
import { COUNTED } from "./words.js";

/** @import { Viewer } from "./viewer.js" */

/** @type {(text: string, key: string, onclick: () => unknown, label?: string) => HTMLButtonElement} */
const button = (text, key, onclick, label) =>
  h("button", { type: "button", title: key && `${label ?? text} (${key})`, "aria-label": label, onclick }, text);

export class Toolbar {
  /** @type {HTMLInputElement} */ #time = h("input", {
    placeholder: "hh:mm:ss",
    size: 10,
    autocomplete: "off",
    required: true,
  });
  /** @type {HTMLElement} */ #where = h("span", { class: "where" });
  /** @type {HTMLElement} */ #notes = h("span", { class: "notes" });
  /** What is under the mouse, or was measured. @type {HTMLElement} */ readout = h("output", {
    class: "readout",
    "aria-live": "off",
  });
  /** @type {HTMLElement} */ #message = h("p", { class: "message", role: "status", hidden: true });
  #viewer;
  #live;
  #fill;
  #unreviewed;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    const { settings, screen, source } = viewer;
    this.#viewer = viewer;
    this.#live = button("Go live", "L", () => viewer.toggleLive());
    this.#fill = button("Fill the window", "F", () => viewer.fillWindow());
    this.#unreviewed = button("", "", () => viewer.queue.nextUnreviewed());
    const choose = () =>
      chooseChannels(screen.rows, screen.paper.rows, (keys) => {
        settings.chosen = keys;
        settings.set("channels", "chosen");
      });
    const measure = button("Measure", "", () => {
      viewer.pointer.measuring = !viewer.pointer.measuring;
      measure.ariaPressed = String(viewer.pointer.measuring);
    });
    measure.className = "touch-only";
    const unfold = button("Montage, filters and gain", "", () => {
      unfold.ariaExpanded = String(unfold.ariaExpanded !== "true");
    });
    Object.assign(unfold, { className: "unfold", ariaExpanded: "false" });
    this.#time.oninput = () => this.#time.setCustomValidity("");
    const onsubmit = (/** @type {Event} */ submit) => {
      submit.preventDefault();
      this.#time.setCustomValidity(viewer.pager.goToTyped(this.#time.value));
      if (this.#time.reportValidity()) viewer.focus();
    };
    screen.paper.element.append(this.#message, h("p", { class: "caption" }, this.#where, this.#notes, this.readout));
    this.top = [
      unfold,
      h(
        "div",
        { class: "tools settings" },
        settings.fields("montage", "highpass", "lowpass", "notch", "gain", "width", "channels"),
        button("Choose…", "", choose, "Choose channels"),
        settings.fields("rows", "overlap"),
      ),
    ];
    this.bottom = h(
      "div",
      { class: "tools pager" },
      button("◀", "PageUp", () => viewer.pager.move(-1), "Earlier"),
      button("▶", "PageDown", () => viewer.pager.move(1), "Later"),
      button("◀ Event", "P", () => viewer.queue.step(-1), "Previous event"),
      button("Event ▶", "N", () => viewer.queue.step(1), "Next event"),
      button("Latest", "End", () => viewer.pager.toEnd(1)),
      this.#live,
      measure,
      h("form", { class: "tools", onsubmit }, field("Go to", this.#time), h("button", {}, "Go")),
      h(
        "div",
        { class: "tools apart" },
        button("Link", "", () => showLink(viewer.link)),
        this.#fill,
        button("Keys", "?", () => viewer.help()),
      ),
    );
    this.zone = !source.isFile && zoneField();
    this.queue = [this.#unreviewed, button("Mark a seizure", "M", () => viewer.queue.beginMark())];
  }

  focusTime() {
    this.#time.focus();
    this.#time.select();
  }

  /** @param {string} message What to say over the traces. */
  update(message) {
    const { screen, timeline, source, element, review } = this.#viewer;
    const [{ leftAt }, clock] = [screen.paper, source.clock()];
    const placed = timeline.stretches.length > 0 && leftAt > -screen.widthS;
    const when = screen.live.on ? `Live, ${clock.day(leftAt + screen.widthS)}` : `From ${clock.full(leftAt)}`;
    setText(this.#where, placed ? `${when} · ${clock.name(leftAt, leftAt + screen.widthS)} · Negative is up` : "");
    const filling = element.classList.contains("filling");
    const notes = [...(screen.blocks[0]?.page.notes ?? []), timeline.locate(leftAt)?.counted && COUNTED];
    if (filling && review.event)
      notes.unshift(`This event is ${review.event.verdict ?? "not reviewed: C confirms, R rejects"}.`);
    setText(this.#notes, notes.filter(Boolean).join(" "));
    setText(this.#message, message);
    this.#message.hidden = !message;
    this.#live.hidden = !timeline.liveRun && !screen.live.on;
    setText(this.#live, screen.live.on ? "Freeze" : "Go live");
    this.#live.classList.toggle("strong", !screen.live.on);
    setText(this.#fill, filling ? "Leave the full window" : "Fill the window");
    setText(this.#unreviewed, `Next unreviewed (${timeline.unreviewed.length})`);
    this.#unreviewed.disabled = !timeline.unreviewed.length;
  }
}
