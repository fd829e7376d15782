// @ts-check
// A view in an address: its time, its event, and how the signal is shown.

/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Viewer } from "./viewer.js" */

/** Those that say whose page it is. All others are the view's. */
const KEPT = ["admission", "mark"];

/**
 * Return an address with the view's parts in place of any that it had.
 * @param {Viewer} viewer
 * @param {string} address
 * @param {{placed: boolean}} options Whether it is to name the time and the event.
 */
export function linkOf({ screen, source, timeline, review, settings }, address, { placed }) {
  const [route, query] = address.split("?");
  const parts = [...new URLSearchParams(query)].filter(([name]) => KEPT.includes(name));
  const at = screen.leftAt + screen.widthS / 2;
  if (placed && source.isFile) parts.push(["s", String(+(at - timeline.startAt).toFixed(3))]);
  else if (placed) parts.push(["at", new Date(Math.round(1000 * at)).toISOString()]);
  if (placed && review.event) parts.push(["event", review.event.id]);
  return `${route || "#/"}?${new URLSearchParams([...parts, ...settings.link])}`;
}

/**
 * Return the moment that a link puts in the middle of the page: `at` by the clock, or `s` of a `run`.
 * @param {URLSearchParams} link
 * @param {Timeline} timeline
 * @param {Source} source
 */
export function placeIn(link, timeline, source) {
  const streamS = Number.parseFloat(link.get("s") ?? "");
  const runId = link.get("run") ?? timeline.stretches[timeline.stretches.length - 1].run_id;
  const byStream = source.isFile ? timeline.startAt + streamS : timeline.at(runId, streamS);
  const at = link.has("at") ? Date.parse(link.get("at") ?? "") / 1000 : byStream;
  return Number.isFinite(at) ? at : null;
}
