// Feeding the EEG display from a running stream, and scrolling it evenly between the answers.

import { get, path, poll } from "../api.js";
import { h, setText } from "../dom.js";
import { on, state } from "../state.js";
import { Eeg } from "./eeg.js";

const POLL_S = 0.12;
/** The paper trails the newest sample by about this long, which evens out the bursts in which samples come. */
const TRAIL_S = 0.4;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
const runOf = (id) => `${state.streams.get(id)?.admission} ${state.streams.get(id)?.run}`;

export function liveEeg(id, signal) {
  let feed = {};
  let paused = false;
  let frameAt = 0;
  const restart = () => (feed = { run: runOf(id), endS: null, headS: null, speed: 0 });
  const eeg = new Eeg({ usedText: "Read by the model", onWindow: goLive, signal });
  const pause = h("button", { onclick: () => (paused ? goLive() : setPaused(true)) }, "Freeze");

  function goLive() {
    setPaused(false);
    restart();
  }

  function setPaused(value) {
    paused = value;
    setText(pause, paused ? "Go live" : "Freeze");
    pause.classList.toggle("strong", paused);
  }

  async function fetchMore() {
    if (paused || document.hidden || !eeg.query || state.link !== "live" || !state.streams.has(id)) return;
    const asked = feed;
    const traces = await get(path`v1/streams/${id}/traces`, { ...eeg.query, start_s: asked.endS });
    if (asked !== feed || paused) return;
    const follows = feed.endS !== null && traces.start_s > feed.endS - traces.step_s / 2;
    // More than a window behind, as with a fast replay or after the tab was hidden: skip to the present.
    if (feed.endS !== null && (!follows || traces.end_s - feed.endS > 0.9 * eeg.widthS)) return restart();
    if (!traces.min[0]?.length) return;
    feed.endS = traces.end_s;
    feed.headS = Math.max(feed.headS ?? feed.endS - TRAIL_S, feed.endS - 2);
    eeg.slideTo(feed.headS - eeg.widthS);
    eeg.show(traces, { append: follows });
  }

  function scroll(time) {
    if (signal.aborted) return;
    const stepS = Math.min((time - frameAt) / 1000, TRAIL_S);
    frameAt = time;
    if (!paused && feed.headS !== null && feed.endS - feed.headS > 0.001) {
      feed.speed += ((feed.endS - feed.headS) / TRAIL_S - feed.speed) * Math.min(1, (3 * stepS) / TRAIL_S);
      feed.headS = reducedMotion.matches ? feed.endS : Math.min(feed.endS, feed.headS + feed.speed * stepS);
      eeg.slideTo(feed.headS - eeg.widthS);
    }
    requestAnimationFrame(scroll);
  }

  restart();
  on("synced", restart, signal);
  on(
    "change",
    () => {
      if (runOf(id) === feed.run) return;
      goLive();
      eeg.clear();
    },
    signal,
  );
  poll(POLL_S, signal, fetchMore);
  requestAnimationFrame(scroll);
  return { eeg, tools: [eeg.tools, pause], isPaused: () => paused };
}
