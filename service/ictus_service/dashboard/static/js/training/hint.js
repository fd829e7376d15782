// @ts-check
// The suggestion to train, on a bed's view and on its training page.

import { coalesced, ignoreApiError, path, poll } from "../api.js";
import { h, refill } from "../dom.js";
import { count } from "../format.js";
import { on } from "../state.js";
import { call } from "../typed.js";

/** @param {string} bed */
export const trainingAddress = (bed) => path`#/training/${bed}`;

/** @param {import("./types.js").Advice} advice */
export function adviceText({ seizures, rejections }) {
  const news = [seizures && count(seizures, "confirmed seizure"), rejections && count(rejections, "rejected alarm")];
  return `Training is worth while: no model has learnt from ${news.filter(Boolean).join(" and ")}.`;
}

/** @param {string} bed @param {AbortSignal} signal */
export function trainingHint(bed, signal) {
  const element = h("div");
  const load = coalesced(async () => {
    const { advice } = await call("GET", path`v1/streams/${bed}/trainings`);
    const link = h("a", { href: trainingAddress(bed) }, "Train on this patient");
    refill(element, advice, () => advice.suggested && h("p", { class: "hint" }, adviceText(advice), " ", link));
  });
  poll(15, signal, load);
  /** @param {{stream: string, state: string}} alert */
  const heard = (alert) => alert.stream === bed && alert.state === "reviewed" && load().catch(ignoreApiError);
  on("alert", heard, signal);
  return element;
}
