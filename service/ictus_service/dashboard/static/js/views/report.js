// @ts-check
// A stay's printable report, from the service's own account of it.

import { get } from "../api.js";
import { probability } from "../format.js";
import { showReport } from "../viewer/report.js";
import { Source } from "../viewer/source.js";

/** @typedef {{at: string, model: string, threshold: number | null, kind: string}} Decision */

/** @type {(moment: string) => number} */
const secondsOf = (moment) => Date.parse(moment) / 1000;

/** @type {(root: HTMLElement, signal: AbortSignal, bed: string) => void} */
export function reportView(root, signal, bed) {
  const source = Source.ofStay(bed, new URLSearchParams(location.hash.split("?")[1]).get("admission") ?? "");
  showReport(root, signal, source, async (period) => {
    const totals = await source.get("report", period);
    // With no stay named, the period has chosen one.
    source.query.admission = totals.admission.id;
    const [history, models] = await Promise.all([source.get("history"), get("v1/models")]);
    return {
      title: `${totals.admission.patient ?? "Unnamed stay"}, ${bed}`,
      period: [totals.since, totals.until],
      totals,
      unmonitored: totals.unmonitored.map(
        (/** @type {{start_at: string, duration_s: number, reason: string}} */ each) => ({
          at: secondsOf(each.start_at),
          lengthS: each.duration_s,
          reason: each.reason,
        }),
      ),
      models: inForce(history.items, models.items, secondsOf(totals.since), secondsOf(totals.until)),
    };
  });
}

/**
 * Return the model and the threshold at the start of a period, and each change in it.
 * @param {Decision[]} history
 * @param {{name: string, threshold: number}[]} cards
 * @param {number} fromAt
 * @param {number} toAt
 */
function inForce(history, cards, fromAt, toAt) {
  const made = history.filter((each, at) => each.kind !== "discharged" && (!at || secondsOf(each.at) <= toAt));
  const changes = made.filter(
    (each, at) => each.model !== made[at - 1]?.model || each.threshold !== made[at - 1].threshold,
  );
  const first = changes.findLastIndex((each) => secondsOf(each.at) <= fromAt);
  return changes.slice(Math.max(0, first)).map(({ at, model, threshold }) => {
    const card = cards.find(({ name }) => name === model);
    const own = card ? `The model's own, now ${probability(card.threshold)}` : "The model's own";
    return {
      at: Math.max(fromAt, secondsOf(at)),
      model,
      threshold: threshold === null ? own : `${probability(threshold)}, set by the ward`,
    };
  });
}
