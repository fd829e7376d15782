// One alert: its clip, its review and its history.

import { acknowledgeButton, streamLink } from "../actions.js";
import { address, ApiError, coalesced, get, path } from "../api.js";
import { facts, fill, h, panel, refill, setText } from "../dom.js";
import { capital, dateAndTime, probability, timeOfDay } from "../format.js";
import { isOpen, mayBeSeizure, on } from "../state.js";
import { alertBadge, flags, progress } from "../status.js";
import { eventViewer, reading } from "./reading.js";
import { recordAddress } from "./stay.js";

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
  const seizure = mayBeSeizure(alert) && eventViewer(alert, signal);
  const title = h("h1", {}, alert.stream === null ? "Service" : streamLink(alert.stream));
  fill(
    root,
    h("div", { class: "view-head" }, title, alertBadge(alert), course, tools),
    seizure && reading(seizure),
    h("div", { class: seizure ? "record" : "alert" }, panel("Details", null, details), panel("History", null, history)),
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
  };
}

function describe(alert) {
  const seizure = alert.kind === "seizure";
  return facts([
    ["Message", !seizure && capital(alert.message)],
    ["Alarm on", dateAndTime(alert.raised_at)],
    [alert.outcome === "interrupted" ? "Lost from sight" : "Alarm off", alert.ended_at && dateAndTime(alert.ended_at)],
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
