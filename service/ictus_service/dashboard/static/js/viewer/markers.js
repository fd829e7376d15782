// @ts-check
// The lines that events draw across the paper.

/** @import { Timeline } from "./timeline.js" */
/** @import { Happening, Marker } from "./types.js" */

/**
 * Return the markers on a page and on those beside it. The onset and end of the open event are the review's to draw.
 * @param {Timeline} timeline
 * @param {number} leftAt
 * @param {number} widthS
 * @param {Happening | null} open
 * @returns {Marker[]}
 */
export function markersOf(timeline, leftAt, widthS, open) {
  const markers = timeline.events.flatMap((event) => {
    const [rejected, isMark] = [event.verdict === "rejected", event.kind === "mark"];
    const alarm = rejected ? "rejected" : "alarm";
    /** @type {[string, string, number | null][]} */
    const lines = [];
    if (!event.same_as) {
      lines.push([
        alarm,
        event.kind === "suspect" ? "Possible seizure" : rejected ? "False alarm" : "Alarm",
        event.alarm_s,
      ]);
      lines.push([alarm, "Alarm off", event.alarm_end_s]);
    }
    if (!rejected && event.id !== open?.id) {
      lines.push(
        ["mark", isMark ? "Mark" : "Onset", event.onset_s],
        ["mark", isMark ? "Mark ends" : "End", event.end_s],
      );
    }
    return lines.flatMap(([kind, text, atS]) =>
      atS === null ? [] : { kind, text, at: timeline.at(event.run_id, atS) },
    );
  });
  return markers.filter(({ at }) => at > leftAt - widthS && at < leftAt + 2 * widthS);
}
