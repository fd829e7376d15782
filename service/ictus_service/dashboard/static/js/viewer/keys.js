// @ts-check
// The viewer's keys. Help is made from the same list.

/** @import { Viewer } from "./viewer.js" */

/** `keys` maps each to its argument. One that `repeats` may be held down. */
/** @type {{keys: Record<string, number>, names: string, text: string, repeats?: boolean, run: (viewer: Viewer, by: number) => unknown}[]} */
export const KEYS = [
  {
    keys: { ArrowLeft: -1, ArrowRight: 1 },
    names: "← →",
    text: "A tenth of a page back, or on",
    repeats: true,
    run: (viewer, by) => viewer.pager.move(by / 10),
  },
  {
    keys: { PageUp: -1, PageDown: 1, "Shift+ArrowLeft": -1, "Shift+ArrowRight": 1 },
    names: "PageUp PageDown, or Shift ← →",
    text: "A page back, or on",
    repeats: true,
    run: (viewer, by) => viewer.pager.move(by),
  },
  {
    keys: { Home: -1, End: 1 },
    names: "Home End",
    text: "The first page, or the latest",
    run: (viewer, by) => viewer.pager.toEnd(by),
  },
  {
    keys: { p: -1, n: 1 },
    names: "P N",
    text: "The previous event, or the next",
    run: (viewer, by) => viewer.queue.step(by),
  },
  { keys: { u: 0 }, names: "U", text: "The next unreviewed event", run: (viewer) => viewer.queue.nextUnreviewed() },
  {
    keys: { c: 1, r: -1 },
    names: "C R",
    text: "Confirm or reject the event in view, and open the next unreviewed",
    run: (viewer, by) => viewer.queue.judge(by > 0 ? "confirmed" : "rejected"),
  },
  {
    keys: { m: 0 },
    names: "M",
    text: "Begin a mark at the mouse; C saves it",
    run: (viewer) => viewer.queue.beginMark(),
  },
  {
    keys: { o: -1, e: 1 },
    names: "O E",
    text: "Put the onset, or the end, at the mouse",
    run: (viewer, by) => viewer.queue.setEdge(by < 0 ? "onset" : "end"),
  },
  {
    keys: { "+": -1, "=": -1, "-": 1 },
    names: "+ −",
    text: "Larger traces, or smaller",
    repeats: true,
    run: (viewer, by) => viewer.settings.step("gain", by, String(viewer.screen.gainUv)),
  },
  {
    keys: { ",": -1, ".": 1 },
    names: ", .",
    text: "A shorter page, or a longer",
    run: (viewer, by) => viewer.settings.step("width", by),
  },
  { keys: { g: 0 }, names: "G", text: "Go to a time", run: (viewer) => viewer.toolbar.focusTime() },
  { keys: { l: 0 }, names: "L", text: "Follow the live signal, or freeze it", run: (viewer) => viewer.toggleLive() },
  { keys: { f: 0 }, names: "F", text: "Fill the window, or stop", run: (viewer) => viewer.fillWindow() },
  {
    keys: { Escape: 0 },
    names: "Esc",
    text: "Leave a field, clear a measurement, drop a new mark, or stop filling the window",
    run: (viewer) => viewer.escape(),
  },
  { keys: { "?": 0 }, names: "?", text: "This list", run: (viewer) => viewer.help() },
];

/**
 * The keys work wherever the focus is, except in a field or a dialog.
 * @param {Viewer} viewer
 * @param {AbortSignal} signal
 */
export function listenToKeys(viewer, signal) {
  const onKey = (/** @type {KeyboardEvent} */ event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !event.key || document.querySelector("dialog[open]")) return;
    if (!viewer.element.offsetWidth) return;
    if (/** @type {Element} */ (event.target).closest("input, select, textarea")) {
      if (event.key === "Escape") viewer.focus();
      return;
    }
    const name = event.key.length === 1 ? event.key.toLowerCase() : `${event.shiftKey ? "Shift+" : ""}${event.key}`;
    const found = KEYS.find(({ keys }) => Object.hasOwn(keys, name));
    if (!found) return;
    event.preventDefault();
    if (found.repeats || !event.repeat) found.run(viewer, found.keys[name]);
  };
  document.addEventListener("keydown", onKey, { signal });
  // After a choice with the mouse, the arrows should turn pages, and not change that choice again.
  let byPointer = false;
  for (const type of ["pointerdown", "keydown"]) {
    viewer.element.addEventListener(type, () => {
      byPointer = type === "pointerdown";
    });
  }
  viewer.element.addEventListener(
    "change",
    ({ target }) => byPointer && target instanceof HTMLSelectElement && viewer.focus(),
  );
}
