// @ts-check
// The one viewer, for live signal, the past, alerts, marks and files: its parts, and moving about in it.

import { toast } from "../actions.js";
import { h, setText } from "../dom.js";
import { on } from "../state.js";
import { showKeys } from "./dialogs.js";
import { Insight } from "./insight.js";
import { KEYS, listenToKeys } from "./keys.js";
import { linkOf, placeIn } from "./links.js";
import { markersOf } from "./markers.js";
import { Overview } from "./overview.js";
import { Pointer } from "./pointer.js";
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
  #judging = false;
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
    this.overview = new Overview(source, timeline, (at, event) => (event ? this.open(event) : this.centre(at)));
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
      onPan: (byS) => this.move(byS / this.screen.widthS),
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
      reveal: (at) => this.#reveal(at),
      onSaved: (id) => this.#saved(id),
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

  /** Move by some pages. A whole page skips time that has no signal. @param {number} pages */
  move(pages) {
    const { screen, timeline } = this;
    if (screen.live.on && pages > 0) return;
    let leftAt = screen.leftAt + pages * screen.widthS;
    if (Math.abs(pages) === 1 && !timeline.within(leftAt, leftAt + screen.widthS).length) {
      const next = pages > 0 ? timeline.within(leftAt, timeline.endAt)[0] : timeline.within(0, leftAt).at(-1);
      if (next) leftAt = pages > 0 ? next.startAt : next.endAt - screen.widthS;
    }
    this.#goTo(leftAt, Math.abs(pages) === 1 ? pages : 0);
  }

  /** @param {number} side */
  async toEnd(side) {
    if (side > 0 && this.screen.live.on) return;
    if (side > 0) await this.refresh();
    this.#goTo(side * Number.POSITIVE_INFINITY);
  }

  /** @param {number} at */
  centre(at) {
    this.#goTo(at - this.screen.widthS / 2);
  }

  /** Go to a time, or return why not. @param {string} text */
  goToTyped(text) {
    const { timeline, screen } = this;
    const clock = this.source.clock();
    const moments = clock.read(text, screen.leftAt + screen.widthS / 2);
    if (!moments.length)
      return `Type a time that the clock showed, such as ${clock.time(screen.leftAt)} or ${clock.day(screen.leftAt)} ${clock.time(screen.leftAt).slice(0, 5)}`;
    const at = moments.find((each) => each > timeline.startAt - 60 && each < timeline.endAt + 1);
    if (at === undefined)
      return `The signal runs from ${clock.full(timeline.startAt)} to ${clock.full(timeline.endAt)}`;
    this.centre(at);
    return "";
  }

  /** Open the previous or the next event. @param {number} by */
  step(by) {
    const { timeline, screen, review } = this;
    const openAt = review.event && timeline.onsetAt(review.event);
    const inView = openAt !== null && openAt >= screen.leftAt - 0.01 && openAt <= screen.leftAt + screen.widthS;
    // From the edge of the page, so that an event on it is not passed over.
    const fromAt = inView ? openAt : screen.leftAt + (by > 0 ? -0.01 : screen.widthS);
    const beyond = timeline.leaders.filter((event) => by * (timeline.onsetAt(event) - fromAt) > 0);
    const event = beyond.at(by > 0 ? 0 : -1);
    if (event) this.open(event);
    else toast(by > 0 ? "There is no later event" : "There is no earlier event");
  }

  /** Open the first unreviewed event after the open one, or else the first of all. */
  nextUnreviewed() {
    const { timeline, review } = this;
    const fromAt = review.event ? timeline.onsetAt(review.event) : Number.NEGATIVE_INFINITY;
    const event = timeline.unreviewed.find((each) => timeline.onsetAt(each) > fromAt) ?? timeline.unreviewed[0];
    if (event) this.open(event);
    else toast("Every event is reviewed");
  }

  /** @param {Happening} event */
  open(event, leftAt = this.timeline.pageFor(event, this.screen.widthS)) {
    if (event.id !== this.#host.eventId && this.#host.onLeave?.(event)) return;
    this.review.open(event);
    this.screen.refit();
    this.#goTo(leftAt);
    this.insight.update();
  }

  /** A verdict by key, and on to the next. It is only ever on signal that can be seen. @param {"confirmed" | "rejected"} verdict */
  async judge(verdict) {
    const { review, timeline, screen } = this;
    const { event } = review;
    if (this.#judging || screen.isLoading) return;
    if (!event && !(review.isOpen && verdict === "confirmed"))
      return toast("No event is open: U opens the next unreviewed one");
    const ends = [...review.markers().map((marker) => marker.at), ...(event ? [timeline.onsetAt(event)] : [])];
    if (event && (Math.max(...ends) < screen.leftAt || Math.min(...ends) > screen.leftAt + screen.widthS)) {
      this.#goTo(timeline.pageFor(event, screen.widthS));
      return toast("That event was out of view. Look, and press again");
    }
    this.#judging = true;
    try {
      if (!event) await review.add();
      else if (await review.judge(verdict)) {
        const left = this.timeline.unreviewed.length;
        toast(
          `${verdict === "confirmed" ? "Confirmed" : "Rejected"}; ${left ? `${left} to review` : "every event is reviewed"}`,
        );
        if (left) this.nextUnreviewed();
      }
    } catch (error) {
      toast(reasonOf(error), { failed: true });
    } finally {
      this.#judging = false;
    }
  }

  beginMark() {
    const { screen, pointer } = this;
    screen.hold();
    const at = pointer.hovering ? screen.paper.pointedAt(pointer.hovering).at : screen.leftAt + 0.3 * screen.widthS;
    if (this.review.draft(at, (at + screen.leftAt + screen.widthS) / 2)) this.insight.update();
    else toast("There is no signal to mark");
  }

  /** @param {"onset" | "end"} edge */
  setEdge(edge) {
    if (!this.pointer.hovering) return toast("Point at the EEG first");
    if (!this.review.isOpen) this.beginMark();
    this.review.move(edge, this.screen.paper.pointedAt(this.pointer.hovering).at);
  }

  toggleLive() {
    this.#clearMeasure();
    if (this.screen.live.on) this.screen.hold();
    else if (this.timeline.liveRun || this.#host.live) this.screen.follow();
  }

  fillWindow() {
    this.element.classList.toggle("filling");
    this.#show();
  }

  escape() {
    if (this.pointer.isFraming) this.#clearMeasure();
    else if (this.review.isOpen && !this.review.event) this.review.open(null);
    else if (this.element.classList.contains("filling")) this.fillWindow();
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
    if (event) this.open(event, at === null ? undefined : at - screen.widthS / 2);
    else if (at !== null) this.centre(at);
    else if (!this.#host.live) this.#goTo(this.source.isFile ? timeline.startAt : timeline.endAt);
    this.overview.frame(screen.leftAt || timeline.endAt, screen.widthS);
    this.insight.update();
  }

  /** @param {string} [id] */
  async #saved(id) {
    await this.refresh();
    const made = this.timeline.events.find((event) => event.id === id);
    if (made) this.open(made, this.screen.leftAt);
    else if (!this.review.event) this.#host.onLeave?.(null);
    this.insight.update();
    this.#host.onSaved?.();
  }

  /** @param {string} name Of the setting that has changed. */
  #apply(name) {
    const { screen, insight } = this;
    this.#clearMeasure();
    if (name !== "width" && name !== "overlap") screen.refit();
    if (name === "width" && !screen.live.on)
      this.centre(screen.leftAt + screen.paper.widthPx / screen.paper.pxPerS / 2);
    else if (["gain", "channels", "rows", "overlap"].includes(name)) screen.redraw();
    else screen.reload();
    insight.update();
  }

  #wantedChannels() {
    const names = { model: this.timeline.modelChannels, changed: this.insight.changed, chosen: this.settings.chosen };
    return /** @type {Record<string, string[] | null>} */ (names)[this.settings.get("channels")] ?? null;
  }

  /**
   * @param {number} leftAt
   * @param {number} [direction]
   */
  #goTo(leftAt, direction) {
    if (!this.timeline.stretches.length) return;
    this.#clearMeasure();
    this.screen.goTo(leftAt, direction);
  }

  /** @param {number} at */
  #reveal(at) {
    if (at < this.screen.leftAt || at > this.screen.leftAt + this.screen.widthS) this.centre(at);
  }

  /** @param {number} at */
  #click(at) {
    this.#clearMeasure();
    this.review.click(at);
  }

  #clearMeasure() {
    this.pointer.clear();
    setText(this.toolbar.readout, "");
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
