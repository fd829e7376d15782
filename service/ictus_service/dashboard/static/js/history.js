// The last two minutes of each stream's probabilities: from its trend at first, then from its epochs.

import { get, ignoreApiError, path } from "./api.js";
import { changed, on, state } from "./state.js";

export const HISTORY_S = 120;

const histories = new Map();

on("synced", () => histories.clear());

on("epoch", (epoch) => {
  const points = histories.get(epoch.stream)?.points;
  if (!points) return;
  // After a restart the service judges the last half minute again.
  while (points.length && points.at(-1).end_s >= epoch.end_s) points.pop();
  points.push(epoch);
  while (points[0].end_s < epoch.end_s - HISTORY_S) points.shift();
});

on("change", () => {
  for (const [id, { run, admission }] of histories) {
    const stream = state.streams.get(id);
    if (stream?.run !== run || stream.admission !== admission) histories.delete(id);
  }
});

/** Return a stream's recent epochs, oldest first. Collecting starts with the first call. */
export function recent(stream) {
  if (!histories.has(stream.id)) {
    const history = { run: stream.run, admission: stream.admission, points: [] };
    histories.set(stream.id, history);
    seed(stream, history).catch(ignoreApiError);
  }
  return histories.get(stream.id).points;
}

async function seed({ id, run }, history) {
  const trend = await get(path`v1/streams/${id}/trend`, { run, duration_s: HISTORY_S, points: HISTORY_S });
  const firstLiveS = history.points[0]?.end_s ?? Infinity;
  const earlier = trendPoints(trend).filter((point) => point.end_s < firstLiveS);
  history.points.unshift(...earlier);
  changed();
}

/** Turn a trend's columns into points like epochs. */
function trendPoints(trend) {
  return trend.p_ictal.map((p_ictal, index) => ({
    end_s: trend.start_s + (index + 1) * trend.step_s,
    p_ictal,
    p_early: trend.p_early[index],
    score: trend.score[index],
    alarm: trend.burden[index],
  }));
}
