// What the page knows of the service, and the events by which its parts hear of changes.
//
//   change   anything in `state`; it also comes every second
//   alert    an alert has changed (the alert)
//   epoch    a result has come (the epoch)
//   synced   the page has connected or reconnected, so lists may be out of date
//   theme    the colours have changed

export const state = {
  /** `connecting`, `live`, `lost` or `signed-out`. */
  link: "connecting",
  /** When contact was lost, on this machine's clock; null if there never was any. */
  lostAt: null,
  identity: null,
  problems: [],
  streams: new Map(),
  /** Those that are going on, and seizures that nobody has acknowledged. */
  openAlerts: new Map(),
  clockOffsetMs: 0,
};

const bus = new EventTarget();

export function emit(type, detail) {
  bus.dispatchEvent(new CustomEvent(type, { detail }));
}

export function on(type, listener, signal) {
  bus.addEventListener(type, (event) => listener(event.detail), { signal });
}

let pending = false;

/** Announce a change, once for a whole burst of them. */
export function changed() {
  if (pending) return;
  pending = true;
  setTimeout(() => {
    pending = false;
    emit("change");
  }, 20);
}

export const mayBeSeizure = (alert) => alert.kind === "seizure" || alert.cause === "suspect";
export const isOpen = (alert) => alert.active || (mayBeSeizure(alert) && !alert.acknowledged_at);
export const isAdmin = () => state.identity?.roles.includes("admin") ?? false;

/** The service's time, since a tablet's clock may be minutes off. */
export const now = () => Date.now() + state.clockOffsetMs;

export function applyAlert(alert) {
  if (isOpen(alert)) state.openAlerts.set(alert.id, alert);
  else state.openAlerts.delete(alert.id);
  emit("alert", alert);
  changed();
}

/** The open alerts that nobody has acknowledged: seizures that go on, other seizures, then faults; newest first. */
export function unacknowledged() {
  const urgency = (alert) => (mayBeSeizure(alert) ? 1 + alert.active : 0);
  return [...state.openAlerts.values()]
    .filter((alert) => !alert.acknowledged_at)
    .sort((a, b) => urgency(b) - urgency(a) || Date.parse(b.raised_at) - Date.parse(a.raised_at));
}
