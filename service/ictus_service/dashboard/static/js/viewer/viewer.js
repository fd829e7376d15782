// @ts-check
// The one viewer, for live signal, the past, alerts, marks and files: it joins the parts, and keeps them in step.

import { toast } from "../actions.js";
import { h, setText } from "../dom.js";
import { on } from "../state.js";
import { showKeys } from "./dialogs.js";
import { Insight } from "./insight.js";
import { KEYS, listenToKeys } from "./keys.js";
import { linkOf, placeIn } from "./links.js";
import { markersOf } from "./markers.js";
import { Overview } from "./overview.js";
import { Pager } from "./pager.js";
import { Pointer } from "./pointer.js";
import { Queue } from "./queue.js";
import { Review } from "./review.js";
import { Screen } from "./screen.js";
import { Settings } from "./settings.js";
import { reasonOf } from "./source.js";
import { Timeline } from "./timeline.js";
import { Toolbar } from "./toolbar.js";

/** @import { Source } from "./source.js" */
/** @import { Happening, Marker } from "./types.js" */

/**
 * @typedef {object} Host What the page around the viewer wants of it.
 * @property {AbortSignal} signal
 * @property {string} [eventId] To open on, unless the link names a place.
 * @property {boolean} [live] Whether to open on the live signal. Its address then never names a time in the past.
 * @property {(event: Happening | null) => boolean} [onLeave] Hears of another event; true if it opens that itself.
 * @property {() => void} [onSaved]
 */

const REFRESH_MS = { usual: 10_000, growing: 2000 };

export class Viewer {
  timeline = new Timeline();
  /** What the page around it says of the live signal. */
  #status = "";
  #fault = "";
  #opened = false;
  #grew = false;
  #refreshedAt = 0;
  /** @type {Promise<void>} */
  #refreshing = Promise.resolve();
  #waiting = false;
  #addressTimer = 0;
  #link = new URLSearchParams(location.hash.split("?")[1]);
  #host;

  /**
   * @param {Source} source
   * @param {Host} host
   */
  constructor(source, host) {
    const [{ signal }, timeline] = [host, () => this.timeline];
    this.source = source;
    this.#host = host;
    /** @type {Pager} */
    this.pager = new Pager(this);
    /** @type {Queue} */
    this.queue = new Queue(this, host);
    /** @type {Settings} */
    this.settings = new Settings(this.#link, (name) => this.#apply(name));
    const wanted = () => this.#wantedChannels();
    /** @type {Screen} */
    this.screen = new Screen(
      {
        source,
        settings: this.settings,
        timeline,
        wanted,
        onShown: () => this.#show(),
        onNewRun: () => this.refresh(),
      },
      signal,
    );
    /** @type {Toolbar} */
    this.toolbar = new Toolbar(this);
    /** @type {Insight} */
    this.insight = new Insight(this);
    /** @type {Overview} */
    this.overview = new Overview(source, timeline, (at, event) =>
      event ? this.queue.open(event) : this.pager.centre(at),
    );
    this.overview.element.lastElementChild?.append(this.toolbar.zone || "");
    /** @type {HTMLElement} */
    this.element = h(
      "section",
      { class: "panel viewer", "aria-label": "EEG" },
      this.toolbar.top,
      this.screen.paper.element,
      this.toolbar.bottom,
      this.overview.element,
    );
    /** @type {Pointer} */
    this.pointer = new Pointer(this.screen.paper, {
      onPan: (byS) => this.pager.move(byS / this.screen.widthS),
      onHold: () => this.screen.hold(),
      onDrag: (edge, at) => this.review.move(edge, at),
      onClick: (at) => this.#click(at),
      onHover: (at, row) =>
        this.pointer.isFraming || setText(this.toolbar.readout, `${row?.label ?? ""} ${source.clock().time(at, 2)}`),
      onMeasure: (row, fromAt, toAt) => this.insight.measure(row, fromAt, toAt),
    });
    /** @type {Review} */
    this.review = new Review({
      source,
      timeline,
      tools: this.toolbar.queue,
      onTimes: () => this.#opened && this.#show(),
      reveal: (at) => this.pager.reveal(at),
      onSaved: (id) => this.queue.saved(id),
    });
    /** The panels that go beside it. */
    this.aside = [this.review.element, this.insight.panel.element];
    this.element.classList.toggle("filling", this.#link.has("fill"));
    this.#listen(signal);
    if (host.live) this.screen.follow();
    this.refresh();
  }

  /** The address of this very view. */
  get link() {
    const { origin, pathname } = location;
    return origin + pathname + linkOf(this, this.source.home, { placed: true });
  }

  /** Fetch the timeline again. The promise holds until one has come that was asked for after this call. */
  refresh() {
    if (this.#waiting) return this.#refreshing;
    this.#waiting = true;
    this.#refreshing = this.#refreshing.then(() => this.#load());
    return this.#refreshing;
  }

  /** @param {string} text */
  tell(text) {
    if (text === this.#status) return;
    this.#status = text;
    this.#show();
  }

  focus() {
    this.screen.paper.scroller.focus({ preventScroll: true });
  }

  toggleLive() {
    this.clearMeasure();
    if (this.screen.live.on) this.screen.hold();
    else if (this.timeline.liveRun || this.#host.live) this.screen.follow();
  }

  fillWindow() {
    this.element.classList.toggle("filling");
    this.#show();
  }

  escape() {
    if (this.pointer.isFraming) this.clearMeasure();
    else if (this.review.isOpen && !this.review.event) this.review.open(null);
    else if (this.element.classList.contains("filling")) this.fillWindow();
  }

  clearMeasure() {
    this.pointer.clear();
    setText(this.toolbar.readout, "");
  }

  help() {
    showKeys(KEYS);
  }

  /** @param {AbortSignal} signal */
  #listen(signal) {
    const { screen, overview, insight } = this;
    listenToKeys(this, signal);
    const repaint = () => {
      screen.redraw();
      this.review.update();
      insight.redraw();
      overview.update();
    };
    on("theme", repaint, signal);
    on("zone", repaint, signal);
    on("synced", () => this.refresh().then(() => screen.reload()), signal);
    let widthPx = 0;
    const observer = new ResizeObserver(() =>
      requestAnimationFrame(() => {
        if (signal.aborted || !screen.paper.widthPx) return;
        screen.redraw();
        if (screen.paper.widthPx === widthPx) return;
        widthPx = screen.paper.widthPx;
        screen.reload();
        if (this.#opened) overview.update();
      }),
    );
    observer.observe(screen.paper.scroller);
    const timer = setInterval(() => {
      const growing = this.#grew && !screen.live.on && screen.leftAt + screen.widthS > this.timeline.endAt - 0.01;
      const due = performance.now() - this.#refreshedAt > REFRESH_MS[growing || this.#fault ? "growing" : "usual"];
      if (due && !document.hidden && (this.timeline.liveRun || this.#fault)) this.refresh();
      if (screen.live.on) this.#show();
    }, 1000);
    signal.addEventListener("abort", () => {
      observer.disconnect();
      clearInterval(timer);
      clearTimeout(this.#addressTimer);
    });
  }

  async #load() {
    this.#waiting = false;
    const [before, { screen }] = [this.timeline, this];
    try {
      const told = await this.source.timeline();
      if (this.#host.signal.aborted) return;
      [this.timeline, this.#fault] = [new Timeline(told), ""];
    } catch (error) {
      this.#fault = reasonOf(error);
      return this.#show();
    } finally {
      this.#refreshedAt = performance.now();
    }
    this.#grew = this.timeline.endAt > before.endAt;
    screen.replace();
    if (!this.#opened && this.timeline.stretches.length) this.#openFirst();
    else if (!screen.live.on && this.#grew && screen.leftAt + screen.widthS > before.endAt) screen.reload();
    if (String(before.modelChannels) !== String(this.timeline.modelChannels) && screen.blocks.length) screen.redraw();
    this.review.update();
    this.#show();
    this.overview.update();
    if (this.review.isOpen) this.insight.update();
  }

  #openFirst() {
    const { timeline, screen } = this;
    this.#opened = true;
    const [id, at] = [this.#link.get("event") ?? this.#host.eventId, placeIn(this.#link, timeline, this.source)];
    const first = this.source.isFile && at === null ? timeline.leaders[0] : undefined;
    const event = timeline.events.find((each) => each.id === id) ?? first;
    if (id && !event) toast("That event is gone, or lies beyond the signal", { failed: true });
    if (event) this.queue.open(event, at === null ? undefined : at - screen.widthS / 2);
    else if (at !== null) this.pager.centre(at);
    else if (!this.#host.live) this.pager.goTo(this.source.isFile ? timeline.startAt : timeline.endAt);
    this.overview.frame(screen.leftAt || timeline.endAt, screen.widthS);
    this.insight.update();
  }

  /** @param {string} name Of the setting that has changed. */
  #apply(name) {
    const { screen, insight } = this;
    this.clearMeasure();
    if (name !== "width" && name !== "overlap") screen.refit();
    if (name === "width" && !screen.live.on)
      this.pager.centre(screen.leftAt + screen.paper.widthPx / screen.paper.pxPerS / 2);
    else if (["gain", "channels", "rows", "overlap"].includes(name)) screen.redraw();
    else screen.reload();
    insight.update();
  }

  #wantedChannels() {
    const names = { model: this.timeline.modelChannels, changed: this.insight.changed, chosen: this.settings.chosen };
    return /** @type {Record<string, string[] | null>} */ (names)[this.settings.get("channels")] ?? null;
  }

  /** @param {number} at */
  #click(at) {
    this.clearMeasure();
    this.review.click(at);
  }

  /** Bring all that is said about the paper in line with it. */
  #show() {
    const { screen, timeline } = this;
    const empty = this.#refreshedAt && !timeline.stretches.length && "No signal of this stay is recorded";
    const past = screen.trouble || (this.#host.live ? "Not live" : this.#fault || empty || "");
    this.toolbar.update(screen.live.on ? this.#status : past);
    const own = this.review.markers();
    const others = markersOf(timeline, screen.paper.leftAt, screen.widthS, this.review.event);
    const covered = (/** @type {Marker} */ other) => other.kind === "mark" && own.some(({ at }) => at === other.at);
    screen.paper.mark([...others.filter((other) => !covered(other)), ...own]);
    if (!this.#opened) return;
    this.overview.frame(screen.paper.leftAt, screen.widthS);
    // Browsers refuse to have the address changed many times a second.
    clearTimeout(this.#addressTimer);
    const visited = location.hash;
    this.#addressTimer = setTimeout(() => {
      const wanted = linkOf(this, location.hash, { placed: !this.#host.live && !screen.live.on });
      if (visited === location.hash && wanted !== visited) history.replaceState(null, "", wanted);
    }, 300);
  }
}
