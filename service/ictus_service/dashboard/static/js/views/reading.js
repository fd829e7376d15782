// @ts-check
// The viewer on the dashboard's pages.

import { h } from "../dom.js";
import { on } from "../state.js";
import { Source } from "../viewer/source.js";
import { Viewer } from "../viewer/viewer.js";

/** @import { Host } from "../viewer/viewer.js" */

/**
 * Return the viewer of a stay, which follows that stay's alerts.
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
