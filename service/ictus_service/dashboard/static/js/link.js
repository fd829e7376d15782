// Keeping `state` in step with the service, and noticing when that has stopped.

import { address, ApiError, coalesced, get } from "./api.js";
import { applyAlert, changed, emit, state } from "./state.js";

/** Heartbeats come every second. A pulled cable closes no socket, so silence is what tells. */
const SILENCE_MS = 4000;
const TIMEOUT_S = 5;

let socket = null;
let connecting = false;
let heardAt = 0;
let streamsAt = 0;

export function startLink() {
  new Worker(new URL("metronome.js", import.meta.url)).onmessage = tick;
  connect();
}

/** Sign in or out with `change`, and start afresh. The pause is on purpose, so it does not count as a loss. */
export async function changeSession(change) {
  hangUp();
  state.link = "signed-out";
  try {
    await change();
  } finally {
    await connect();
  }
}

export const refreshStreams = coalesced(() => loadStreams().catch(fail));

function tick() {
  if (socket && Date.now() - Math.min(heardAt, streamsAt) > SILENCE_MS) fail(new ApiError("silence", 0));
  if (socket) refreshStreams();
  else if (state.link !== "signed-out") connect();
  emit("change");
}

async function connect() {
  if (connecting) return;
  connecting = true;
  try {
    state.identity = await get("v1/session", {}, TIMEOUT_S);
    // A seizure stays open until it is acknowledged, so this list holds whatever was missed.
    const seq = await loadOpenAlerts();
    await loadStreams();
    listen(seq);
  } catch (error) {
    fail(error);
  } finally {
    connecting = false;
  }
}

async function loadOpenAlerts() {
  const alerts = [];
  let seq, cursor;
  do {
    const page = await get("v1/alerts", { open: true, limit: 1000, cursor }, TIMEOUT_S);
    alerts.push(...page.items);
    seq ??= page.seq;
    cursor = page.next;
  } while (cursor);
  const known = state.openAlerts;
  state.openAlerts = new Map(alerts.map((alert) => [alert.id, alert]));
  for (const alert of alerts) if (known.get(alert.id)?.changed_at !== alert.changed_at) emit("alert", alert);
  return seq;
}

async function loadStreams() {
  const { items } = await get("v1/streams", {}, TIMEOUT_S);
  state.streams = new Map(items.map((stream) => [stream.id, stream]));
  streamsAt = Date.now();
  changed();
}

function listen(after) {
  const url = address("v1/events", { after, epochs: true, heartbeat: true, warm: true });
  heardAt = Date.now();
  socket = new WebSocket(url.href.replace(/^http/, "ws"));
  socket.onmessage = ({ data }) => receive(JSON.parse(data));
  socket.onclose = () => fail(new ApiError("closed", 0));
}

function receive(event) {
  heardAt = Date.now();
  if (event.type === "epoch") emit("epoch", event);
  if (event.type === "alert") {
    applyAlert(event);
    if (!state.streams.has(event.stream)) refreshStreams();
  }
  if (event.type === "heartbeat") {
    state.problems = event.problems;
    state.clockOffsetMs = Date.parse(event.time) - heardAt;
    if (state.link === "live") return;
    state.link = "live";
    state.lostAt = null;
    emit("synced");
    changed();
  }
}

function hangUp() {
  if (socket) socket.onmessage = socket.onclose = null;
  socket?.close();
  socket = null;
}

function fail(error) {
  hangUp();
  if (state.link === "live") state.lostAt = heardAt;
  const refused = error.status === 401 || error.status === 403;
  state.link = refused ? "signed-out" : "lost";
  if (refused) {
    state.streams = new Map();
    state.openAlerts = new Map();
  }
  changed();
  if (!(error instanceof ApiError)) throw error;
}
