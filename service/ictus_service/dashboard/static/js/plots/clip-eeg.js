// Feeding the EEG display from an alert's clip, a window at a time.

import { ApiError, coalesced, get, path } from "../api.js";
import { h } from "../dom.js";
import { capital, clock } from "../format.js";
import { Eeg } from "./eeg.js";

/** Returns the display, its slider, `goTo(seconds)`, and `refresh()` for a clip that is still growing. */
export function clipEeg(alert, { route = path`v1/alerts/${alert.id}/traces`, onPick, signal }) {
  let span = null;
  let centreS = alert.onset_s ?? alert.alarm_s - 1;
  let shown = "";

  const draw = coalesced(async () => {
    if (!span || !eeg.query) return;
    const lastS = Math.max(span.start_s, span.end_s - eeg.widthS);
    const leftS = Math.max(span.start_s, Math.min(centreS - eeg.widthS / 2, lastS));
    Object.assign(slider, { min: span.start_s, max: lastS });
    if (Math.abs(slider.valueAsNumber - leftS) > 0.001 || !shown) slider.value = leftS;
    slider.ariaValueText = `from ${clock(leftS)}`;
    const query = { ...eeg.query, start_s: leftS };
    const key = JSON.stringify([query, Math.min(span.end_s, leftS + eeg.widthS)]);
    if (key === shown) return;
    await explaining(async () => {
      const traces = await get(route, query);
      eeg.slideTo(leftS);
      eeg.show(traces);
      shown = key;
    });
  });

  async function explaining(job) {
    try {
      await job();
      eeg.say("");
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      eeg.say(capital(error.message));
    }
  }

  function goTo(seconds) {
    centreS = seconds;
    draw();
  }

  const refresh = coalesced(async () => {
    await explaining(async () => (span = await get(route, { points: 20 })));
    await draw();
  });

  const eeg = new Eeg({ usedText: "Changed most", onWindow: draw, onPick, signal });
  const oninput = () => goTo(slider.valueAsNumber + eeg.widthS / 2);
  const slider = h("input", { type: "range", step: "any", "aria-label": "Position in the clip", oninput });
  const page = (text, share) =>
    h("button", { onclick: () => goTo(slider.valueAsNumber + eeg.widthS * (0.5 + share)) }, text);
  const pager = h("div", { class: "pager" }, page("Earlier", -0.5), slider, page("Later", 0.5));
  eeg.highlight(alert.channels);
  return { eeg, pager, goTo, refresh };
}
