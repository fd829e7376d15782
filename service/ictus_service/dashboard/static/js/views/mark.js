// @ts-check
// One mark: the viewer on its onset, and who made it.

import { address, get, path } from "../api.js";
import { facts, fill, h, panel } from "../dom.js";
import { dateAndTime, seconds } from "../format.js";
import { reasonOf } from "../viewer/source.js";
import { eventViewer, reading } from "./reading.js";
import { recordAddress } from "./stay.js";

/** @type {(mark: {stream: string, id: string}) => string} */
export const markAddress = (mark) => path`#/marks/${mark.stream}?mark=${mark.id}`;

/** @type {(root: HTMLElement, signal: AbortSignal, bed: string) => Promise<void>} */
export async function markView(root, signal, bed) {
  const route = path`v1/streams/${bed}/marks/${new URLSearchParams(location.hash.split("?")[1]).get("mark")}`;
  let mark;
  try {
    mark = await get(route);
  } catch (error) {
    if (!signal.aborted) fill(root, h("p", { class: "panel" }, reasonOf(error)));
    return;
  }
  if (signal.aborted) return;
  const details = facts([
    ["Alarm", mark.delay_s === null ? "None rose" : `After ${seconds(mark.delay_s)}`],
    ["By", [h("bdi", {}, mark.by ?? "The sender"), `, ${dateAndTime(mark.marked_at)}`]],
    ["Its note", mark.note && h("bdi", { class: "note" }, mark.note)],
  ]);
  const tools = h(
    "div",
    { class: "tools" },
    h("a", { class: "button", href: recordAddress(mark.stream, mark.admission) }, "The record"),
    h("a", { class: "button", href: address(`${route}/clip.edf`), download: true }, "Download EDF+"),
  );
  fill(
    root,
    h(
      "div",
      { class: "view-head" },
      h("h1", {}, h("bdi", {}, bed)),
      h("p", { class: "muted" }, "Marked seizure"),
      tools,
    ),
    reading(eventViewer(mark, signal)),
    h("div", { class: "record" }, panel("Details", null, details)),
  );
}
