// @ts-check
// The viewer on the dashboard's pages.

import { h } from "../dom.js";
import { on } from "../state.js";
import { beds } from "../status.js";
import { Source } from "../viewer/source.js";
import { Viewer } from "../viewer/viewer.js";

/** @import { Host } from "../viewer/viewer.js" */

/** @type {Record<string, string>} */
const NOT_LIVE = {
  no_signal: "No signal: these traces are old",
  unknown: "No connection: these traces are old",
  ended: "This stream has ended",
  waiting: "Waiting for samples",
};

/**
 * Return the viewer of a stay, which follows that stay's alerts and its bed.
 * @param {string} bed
 * @param {string} admission
 * @param {Host} host
 */
export function stayViewer(bed, admission, host) {
  const viewer = new Viewer(Source.ofStay(bed, admission), host);
  on(
    "alert",
    (/** @type {{admission: string}} */ alert) => alert.admission === admission && viewer.refresh(),
    host.signal,
  );
  /** @type {{run: string, news: string} | null} */
  let before = null;
  const follow = () => {
    const found = beds().find(({ id, stream }) => id === bed && stream.admission === admission);
    viewer.tell(found ? (NOT_LIVE[found.name] ?? "") : "This stay has ended");
    if (!found) return;
    const { run, model, delays } = found.stream;
    const news = JSON.stringify([run, model, delays.marks]);
    if (before && before.run !== run) viewer.screen.live.restart();
    if (before && before.news !== news) viewer.refresh();
    before = { run, news };
  };
  on("change", follow, host.signal);
  follow();
  return viewer;
}

/**
 * Return the viewer for the page of one alert or mark. Any other event opens in the stay's record.
 * @param {{id: string, stream: string, admission: string}} event
 * @param {AbortSignal} signal
 */
export function eventViewer({ id, stream, admission }, signal) {
  /** @type {Viewer} */
  const viewer = stayViewer(stream, admission, {
    signal,
    eventId: id,
    onLeave: (event) => {
      const parts = [...(event ? [["event", event.id]] : []), ...viewer.settings.link];
      if (viewer.element.classList.contains("filling")) parts.push(["fill", "1"]);
      location.hash = `${viewer.source.home}&${new URLSearchParams(parts)}`;
      return true;
    },
  });
  return viewer;
}

/**
 * Lay a viewer out, with its panels beside it, below any others.
 * @param {Viewer} viewer
 * @param {HTMLElement[]} first
 * @returns {HTMLElement}
 */
export function reading(viewer, first = []) {
  return h("div", { class: "reading" }, viewer.element, h("div", { class: "aside" }, first, viewer.aside));
}
