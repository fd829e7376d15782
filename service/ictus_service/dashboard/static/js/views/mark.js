// One mark: the signal around it, and its review.

import { action, ask, toast } from "../actions.js";
import { address, ApiError, call, get, path, poll } from "../api.js";
import { facts, fill, h, panel } from "../dom.js";
import { capital, clock, dateAndTime, seconds } from "../format.js";
import { clipEeg } from "../plots/clip-eeg.js";
import { state } from "../state.js";
import { reviewForm } from "./review.js";
import { recordAddress } from "./stay.js";

export const markAddress = (mark) => path`#/marks/${mark.stream}?mark=${mark.id}`;

export async function markView(root, signal, id) {
  const route = path`v1/streams/${id}/marks/${new URLSearchParams(location.hash.split("?")[1]).get("mark")}`;
  try {
    const mark = await get(route);
    if (!signal.aborted) build(root, signal, mark, route);
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (!signal.aborted) fill(root, h("p", { class: "panel" }, capital(error.message)));
  }
}

/** Give a mark the fields of an alert's review. */
function asReviewed(mark) {
  const offsetS = mark.duration_s === null ? null : +(mark.onset_s + mark.duration_s).toFixed(3);
  return { ...mark, offset_s: offsetS, note: mark.review_note, channels: [] };
}

function build(root, signal, mark, route) {
  const clip = clipEeg(asReviewed(mark), { route: `${route}/traces`, onPick: (atS) => form.pick(atS), signal });
  const form = reviewForm(mark, {
    route: `${route}/review`,
    adapt: asReviewed,
    onFocus: clip.goTo,
    onTimes: ({ onsetS, offsetS }) => {
      const markers = [
        { kind: "alarm", text: "Alarm", atS: mark.alarm_s },
        { kind: "onset", text: "Onset", atS: onsetS },
        { kind: "onset", text: "End", atS: offsetS },
      ];
      clip.eeg.mark(markers.filter(({ atS }) => atS !== null));
    },
  });
  const record = recordAddress(mark.stream, mark.admission);
  const remove = action(async () => {
    if (!(await ask("Take this mark back, with its note and its review?", "Remove mark"))) return;
    await call("DELETE", route);
    toast("The mark is taken back");
    location.hash = record;
  });
  const details = facts([
    ["Marked at", `${clock(mark.onset_s)} (${seconds(mark.onset_s)})`],
    ["Alarm", mark.delay_s === null ? "None rose" : `After ${seconds(mark.delay_s)}`],
    ["By", [h("bdi", {}, mark.by ?? "The sender"), `, ${dateAndTime(mark.marked_at)}`]],
    ["Its note", mark.note && h("bdi", { class: "note" }, mark.note)],
  ]);
  const tools = h(
    "div",
    { class: "tools" },
    h("a", { class: "button", href: record }, "The record"),
    h("a", { class: "button", href: address(`${route}/clip.edf`), download: true }, "Download EDF+"),
    h("button", { onclick: remove }, "Remove"),
  );
  const when = h("p", { class: "muted" }, `Marked seizure${mark.onset_at ? `, ${dateAndTime(mark.onset_at)}` : ""}`);
  fill(
    root,
    h("div", { class: "view-head" }, h("h1", {}, h("bdi", {}, mark.stream)), when, tools),
    h(
      "div",
      { class: "alert with-clip" },
      panel("Clip", clip.eeg.tools, clip.eeg.element, clip.pager),
      panel("Review", null, form.element),
      panel("Details", null, details),
    ),
  );
  form.update(asReviewed(mark));
  clip.refresh();
  poll(2, signal, async () => {
    const stream = state.streams.get(mark.stream);
    if (stream?.run === mark.run && stream.connected && stream.end_s < mark.clip_end_s + 5) await clip.refresh();
  });
}
