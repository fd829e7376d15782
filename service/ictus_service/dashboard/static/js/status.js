// The states of beds and alerts. Each has its own word and shape, so colour is never the only sign.

import { h } from "./dom.js";
import { capital, clock, count, duration, some, words } from "./format.js";
import { isOpen, mayBeSeizure, now, state } from "./state.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 1 0 0-18";
const TRIANGLE = "M12 2.5 22.5 21h-21zM12 9.5v5M12 17.7v.1";
const DIAMOND = "M12 1.5 22.5 12 12 22.5 1.5 12z";

const DOUBTS = ["suspect", "identity", "model", "rate", "drift"];
const CAUSES = {
  suspect: "possible seizure",
  identity: "same patient?",
  model: "model does not fit",
  rate: "wrong rate",
  drift: "unlike training",
  blanked: "blanked for stimulation",
};
const cause = (code) => CAUSES[code] ?? words(code);

/** `rank` orders the ward. */
const STATES = {
  seizure: { rank: 0, text: "Seizure", tone: "alarm", shape: TRIANGLE },
  suspect: { rank: 0, text: "Possible seizure", tone: "alarm", shape: TRIANGLE },
  no_signal: { rank: 1, text: "No signal", tone: "warning", shape: "M4 4h16v16H4zM9 9l6 6M15 9l-6 6" },
  unjudged: { rank: 1, text: "Cannot judge", tone: "warning", shape: `${DIAMOND}M12 8v4.5M12 16v.1` },
  doubt: { rank: 1, text: "In doubt", tone: "warning", shape: `${DIAMOND}M12 8v4.5M12 16v.1` },
  paused: { rank: 1.2, text: "Paused", tone: "paused", shape: "M8 5v14M16 5v14" },
  quiet: { rank: 2, text: "Quiet", tone: "calm", shape: `${RING}M8 12.5l3 3 5-6.5` },
  learning: {
    rank: 2,
    text: "Learning",
    tone: "info",
    shape: "M6 3h12M6 21h12M7 3c0 9 10 9 10 18M17 3c0 9-10 9-10 18",
  },
  waiting: { rank: 2, text: "Waiting", tone: "plain", shape: `${RING}M12 7v5l3 2` },
  ended: { rank: 3, text: "Ended", tone: "plain", shape: `${RING}M8 12h8` },
  unknown: { rank: 2, text: "Unknown", tone: "plain", shape: "M8 8.5a4 4 0 1 1 6 3.5c-1.3.8-2 1.5-2 3M12 19.5v.1" },
};

export function shape(name) {
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("class", "shape");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(svg.namespaceURI, "path")).setAttribute("d", STATES[name].shape);
  return svg;
}

export function badge(name, text = STATES[name].text) {
  return h("span", { class: `badge ${STATES[name].tone}` }, shape(name), text);
}

/** Return every bed with its `stream`, its open `alerts`, the `name` of its state, its `tone` and its `rank`. */
export function beds() {
  const alerts = new Map();
  for (const alert of state.openAlerts.values()) alerts.set(alert.stream, [...(alerts.get(alert.stream) ?? []), alert]);
  // What an earlier patient left open stays in the banner, but is not this one's.
  const ofStay = (stream) => (alerts.get(stream.id) ?? []).filter((alert) => alert.active || alert.admission === stream.admission);
  return [...state.streams.values()].map((stream) => bed(stream, ofStay(stream)));
}

function bed(stream, alerts) {
  // Alerts arrive at once, and the list of streams only every second.
  const seizure = alerts.find((alert) => alert.kind === "seizure" && alert.active);
  const lost = alerts.some((alert) => alert.cause === "signal_lost");
  const suspect = alerts.find((alert) => alert.cause === "suspect");
  const doubt = alerts.find((alert) => DOUBTS.includes(alert.cause));
  const calm = stream.state === "quiet" || (stream.state === "unjudged" && [...DOUBTS, "gaps"].includes(stream.reason));
  const judged = calm && (doubt || stream.reason) ? "doubt" : stream.state;
  const known = seizure ? "seizure" : stream.pause ? "paused" : lost ? "no_signal" : suspect ? "suspect" : judged;
  const name = state.link === "live" && known in STATES ? known : "unknown";
  const unseen = alerts.filter((alert) => !alert.acknowledged_at);
  const missed = unseen.some(mayBeSeizure);
  const rank = name === "seizure" || name === "suspect" ? -missed : missed ? 0.5 : Math.min(STATES[name].rank, alerts.length ? 1.5 : 3);
  return { id: stream.id, stream, alerts, unseen, seizure, doubt, missed, name, rank, tone: STATES[name].tone };
}

/** Return the signal quality in words, and whether it is good. */
export function quality({ stream, name }) {
  if (name === "unknown") return { text: "Signal unknown", good: true };
  if (name === "ended" || name === "waiting") return { text: "Not monitored", good: true };
  if (name === "paused") return { text: "Not judged", good: true };
  if (name === "no_signal") return { text: "No samples arrive", good: false };
  const faults = Object.entries(stream.faults).map(([channel, fault]) => `${channel} ${words(fault)}`);
  const problems = stream.problems.filter((code) => code !== "bad_channels" || !faults.length).map(cause);
  const reason = name === "unjudged" && stream.reason ? words(stream.reason) : "";
  const trouble = [some(faults, 2), ...problems].filter(Boolean).join("; ") || reason;
  if (trouble) return { text: capital(trouble), good: false };
  return { text: `Signal good, ${count(stream.used_channels.length, "channel")}`, good: true };
}

export function alertBadge(alert) {
  const name = mayBeSeizure(alert) ? "seizure" : alert.cause === "signal_lost" ? "no_signal" : "unjudged";
  const element = badge(name, capital(cause(alert.cause ?? alert.kind)));
  element.classList.toggle("over", !isOpen(alert));
  return element;
}

/** Say how an alert stands. A seizure that was lost from sight is never called ended. */
export function progress(alert) {
  if (alert.active && state.link !== "live") return "Going on when the connection was lost";
  if (alert.active) return `Going on for ${clock((now() - Date.parse(alert.raised_at)) / 1000)}`;
  if (alert.outcome === "interrupted") return "Lost from sight; it may be going on";
  return mayBeSeizure(alert) ? `Ended; alarm on for ${duration(alert.end_s - alert.alarm_s)}` : "Cleared";
}

/** Labels for what makes an alert more pressing. */
export function flags(alert) {
  const texts = [...alert.escalations.map(capital), !alert.stored && "Not stored"].filter(Boolean);
  return texts.map((text) => h("strong", { class: "flag" }, text));
}
