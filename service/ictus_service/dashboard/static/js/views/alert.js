// One alert: its clip, its review and its history.

import { acknowledgeButton, streamLink } from "../actions.js";
import { address, ApiError, coalesced, get, path, poll } from "../api.js";
import { facts, fill, h, panel, refill, setText } from "../dom.js";
import { capital, clock, dateAndTime, probability, timeOfDay } from "../format.js";
import { clipEeg } from "../plots/clip-eeg.js";
import { isOpen, mayBeSeizure, now, on } from "../state.js";
import { alertBadge, flags, progress } from "../status.js";
import { reviewForm } from "./review.js";
import { recordAddress } from "./stay.js";

/** A clip goes on for 10 s of signal after its alert, and for a minute an interrupted one may be taken up again. */
const GROWING_MS = 75_000;

export function alertView(root, signal, id) {
  let show = null;
  const load = coalesced(async () => {
    try {
      const [alert, events] = await Promise.all([get(path`v1/alerts/${id}`), get(path`v1/alerts/${id}/events`)]);
      if (signal.aborted) return;
      show ??= build(root, signal, alert);
      show(alert, events.items);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      if (!show && !signal.aborted) fill(root, h("p", { class: "panel" }, capital(error.message)));
    }
  });
  on("alert", (alert) => alert.id === id && load(), signal);
  on("synced", load, signal);
  load();
}

function build(root, signal, alert) {
  const [course, tools, details, history] = [
    h("p", { class: "muted" }),
    h("div", { class: "tools" }),
    h("div"),
    h("ol", { class: "history" }),
  ];
  const seizure = mayBeSeizure(alert) && seizureParts(alert, () => alert, signal);
  const title = h("h1", {}, alert.stream === null ? "Service" : streamLink(alert.stream));
  fill(
    root,
    h("div", { class: "view-head" }, title, alertBadge(alert), course, tools),
    h(
      "div",
      { class: seizure ? "alert with-clip" : "alert" },
      seizure?.panels,
      panel("Details", null, details),
      panel("History", null, history),
    ),
  );
  const tick = () => setText(course, `${dateAndTime(alert.raised_at)} · ${progress(alert)}`);
  on("change", tick, signal);

  return (latest, events) => {
    alert = latest;
    tick();
    refill(tools, alert.seq, () => [
      flags(alert),
      alert.admission && h("a", { class: "button", href: recordAddress(alert.stream, alert.admission) }, "The record"),
      seizure &&
        h(
          "a",
          { class: "button", href: address(path`v1/alerts/${alert.id}/clip.edf`), download: true },
          "Download EDF+",
        ),
      !alert.acknowledged_at && isOpen(alert) && acknowledgeButton([alert]),
    ]);
    refill(details, alert.seq, () => describe(alert));
    refill(history, alert.seq, () =>
      events.map((event) => h("li", {}, h("time", {}, timeOfDay(event.changed_at)), change(event))),
    );
    if (seizure) seizure.form.update(alert);
  };
}

function seizureParts(first, current, signal) {
  const clip = clipEeg(first, { onPick: (atS) => form.pick(atS), signal });
  const form = reviewForm(first, {
    onFocus: clip.goTo,
    onTimes: ({ onsetS, offsetS }) => {
      const markers = [
        { kind: "alarm", text: "Alarm", atS: current().alarm_s },
        { kind: "alarm", text: "Alarm off", atS: current().end_s },
        { kind: "onset", text: "Onset", atS: onsetS },
        { kind: "onset", text: "End", atS: offsetS },
      ];
      clip.eeg.mark(markers.filter(({ atS }) => atS !== null));
    },
  });
  clip.refresh();
  poll(2, signal, async () => {
    if (current().active || now() - Date.parse(current().ended_at) < GROWING_MS) await clip.refresh();
  });
  on("synced", clip.refresh, signal);
  return {
    form,
    panels: [panel("Clip", clip.eeg.tools, clip.eeg.element, clip.pager), panel("Review", null, form.element)],
  };
}

function describe(alert) {
  const at = (seconds) => seconds !== null && `${clock(seconds)} (${seconds.toFixed(2)} s)`;
  const seizure = alert.kind === "seizure";
  return facts([
    ["Message", !seizure && capital(alert.message)],
    ["Alarm on", at(alert.alarm_s)],
    [alert.outcome === "interrupted" ? "Lost from sight" : "Alarm off", at(alert.end_s)],
    ["At the alarm", seizure && `ictal ${probability(alert.p_ictal)}, early ${probability(alert.p_early)}`],
    [seizure ? "Changed most" : "Channels", alert.channels.join(", ")],
    ["Model", alert.model],
  ]);
}

function change(event) {
  if (event.state === "acknowledged") return h("span", {}, "Acknowledged by ", h("bdi", {}, event.acknowledged_by));
  if (event.state === "escalated") return `Escalated: ${event.escalations.at(-1)}`;
  if (event.state !== "reviewed") return capital(event.message);
  const note = event.note && h("bdi", { class: "note" }, event.note);
  return h("span", {}, `${capital(event.verdict)} by `, h("bdi", {}, event.reviewed_by), note);
}
