// @ts-check
// Keeping the paper filled: with a recorded page, or with a live bed's signal as it comes.

import { coalesced } from "../api.js";
import { now } from "../state.js";
import { endOf, Live } from "./live.js";
import { Paper } from "./paper.js";
import { Past } from "./past.js";
import { fittingGain, named } from "./rows.js";
import { reasonOf } from "./source.js";
import { clamp } from "./timeline.js";

/** @import { Settings } from "./settings.js" */
/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Block, Row } from "./types.js" */

const MOST_POINTS = 2400;
const SLOW_MS = 500;
const USUAL_GAIN_UV = 100;
/** A live bed's gain is fitted again until there is this much signal. */
const ENOUGH_S = 3;

export class Screen {
  paper = new Paper();
  /** Of the page that is wanted. The paper keeps the one before until that has come. */
  leftAt = 0;
  /** Why there is nothing to see, if so. */
  trouble = "";
  /** All that the montage has. @type {Row[]} */
  rows = [];
  /** @type {Block[]} */
  blocks = [];
  /** @type {number | null} */
  #fittedUv = null;
  #direction = 0;
  #slowTimer = 0;
  #host;
  #past;

  /**
   * @param {object} host
   * @param {Source} host.source
   * @param {Settings} host.settings
   * @param {() => Timeline} host.timeline
   * @param {() => string[] | null} host.wanted The names of the channels to show, or null for all.
   * @param {() => void} host.onShown
   * @param {() => void} host.onNewRun
   * @param {AbortSignal} signal
   */
  constructor(host, signal) {
    this.#host = host;
    this.#past = new Past(host.source);
    const query = () =>
      this.#points ? { ...host.settings.view, duration_s: this.widthS, points: this.#points } : null;
    this.live = new Live(
      host.source,
      { query, onPage: (fresh) => this.#takeLive(fresh), onMove: () => this.#slideLive() },
      signal,
    );
  }

  get widthS() {
    return this.#host.settings.widthS;
  }

  get gainUv() {
    return Number(this.#host.settings.get("gain")) || (this.#fittedUv ?? USUAL_GAIN_UV);
  }

  /** Whether the page that is wanted has yet to come. */
  get isLoading() {
    return this.paper.element.ariaBusy === "true";
  }

  get #points() {
    return Math.min(MOST_POINTS, Math.round(this.paper.widthPx * devicePixelRatio));
  }

  follow() {
    this.live.on = true;
    this.live.restart();
    this.#setLoading(false);
    this.#host.onShown();
  }

  /** Stop following, and keep the picture. */
  hold() {
    if (!this.live.on) return;
    this.live.on = false;
    this.#host.onShown();
  }

  /**
   * Show a page, as near to this as there is signal.
   * @param {number} leftAt
   * @param {number} direction In which the next page is likely to lie, or 0.
   */
  goTo(leftAt, direction = 0) {
    const { startAt, endAt } = this.#host.timeline();
    this.live.on = false;
    this.leftAt = clamp(leftAt, startAt, endAt - this.widthS);
    this.#direction = direction;
    // A short move shows at once. A whole page waits for its signal, so that no blank flashes by.
    if (Math.abs(this.leftAt - this.paper.leftAt) < this.widthS / 2) this.paper.slideTo(this.leftAt);
    this.#setLoading(true);
    return this.#load();
  }

  /** Fetch what is shown again, as after a change of montage or size. */
  reload() {
    if (this.live.on) this.live.restart();
    else if (this.#host.timeline().stretches.length) this.goTo(this.leftAt);
  }

  refit() {
    this.#fittedUv = null;
  }

  /** Put the live pages where a new timeline has them. */
  replace() {
    const [first] = this.live.pages;
    if (!this.live.on || !first) return;
    const moved = !(Math.abs(this.#placed()[0].startAt - this.blocks[0]?.startAt) < 0.005);
    if (moved) this.#takeLive(true);
  }

  /** Draw the same signal again, as after a change of gain or colours. */
  redraw() {
    const { settings, timeline, source, wanted } = this.#host;
    const pages = this.blocks.map((block) => block.page);
    const main = pages.length ? pages.reduce((best, page) => (page.steps > best.steps ? page : best)) : null;
    this.rows = main?.rows ?? this.rows;
    const chosen = named(this.rows, wanted() ?? []);
    const rows = chosen.length ? chosen : this.rows;
    const gain = (/** @type {number} */ rowPx) => {
      this.#fittedUv ??= fittingGain(rows, this.blocks, rowPx);
      return this.gainUv;
    };
    this.paper.draw(this.blocks, this.leftAt, {
      rows,
      used: new Set(named(this.rows, timeline().modelChannels).map((row) => row.key)),
      mostRows: Number(settings.get("rows")) || Number.POSITIVE_INFINITY,
      widthS: this.widthS,
      gain,
      clipped: settings.get("overlap") === "clip",
      centred: !settings.get("highpass"),
      clock: source.clock(),
    });
    if (main) settings.follow(main.montages, this.#fittedUv);
    this.#host.onShown();
  }

  /** A page that is slow to come dims the one before. @param {boolean} loading */
  #setLoading(loading) {
    const { element } = this.paper;
    element.ariaBusy = loading ? "true" : null;
    clearTimeout(this.#slowTimer);
    if (loading) this.#slowTimer = setTimeout(() => element.classList.add("slow"), SLOW_MS);
    else element.classList.remove("slow");
  }

  #load = coalesced(async () => {
    if (this.live.on || !this.#points) return;
    const [timeline, { view }] = [this.#host.timeline(), this.#host.settings];
    const wanted = { leftAt: this.leftAt, widthS: this.widthS, points: this.#points, view };
    let [blocks, trouble] = [/** @type {Block[]} */ ([]), ""];
    try {
      blocks = await this.#past.blocks(timeline, wanted);
      if (!blocks.some(({ page }) => page.lows.some(Number.isFinite))) trouble = "No signal is recorded here";
    } catch (error) {
      trouble = reasonOf(error);
    }
    // A page under other controls than its own would mislead, and the right one is asked for next.
    if (
      this.live.on ||
      JSON.stringify([view, wanted.widthS]) !== JSON.stringify([this.#host.settings.view, this.widthS])
    )
      return;
    const latestAt = this.leftAt;
    [this.blocks, this.trouble, this.leftAt] = [blocks, trouble, wanted.leftAt];
    if (latestAt === wanted.leftAt) this.#setLoading(false);
    this.redraw();
    this.leftAt = latestAt;
    if (Math.abs(latestAt - wanted.leftAt) < this.widthS / 2) this.paper.slideTo(latestAt);
    if (this.#direction && latestAt === wanted.leftAt) {
      this.#past.blocks(timeline, { ...wanted, leftAt: latestAt + this.#direction * this.widthS }).catch(reasonOf);
    }
  });

  /** Live pages join up by their samples, and the newest says where they all lie. */
  #placed() {
    const timeline = this.#host.timeline();
    const last = this.live.pages[this.live.pages.length - 1];
    if (!timeline.knows(last.run_id)) this.#host.onNewRun();
    timeline.reach(last.run_id, endOf(last), now() / 1000);
    const shiftS = timeline.at(last.run_id, endOf(last)) - endOf(last);
    return this.live.pages.map((page) => ({ page, startAt: page.start_s + shiftS, endAt: endOf(page) + shiftS }));
  }

  /** @param {boolean} fresh */
  #takeLive(fresh) {
    const young =
      this.blocks.length > 0 && this.blocks[this.blocks.length - 1].endAt - this.blocks[0].startAt < ENOUGH_S;
    if (young && this.widthS > ENOUGH_S) this.refit();
    [this.blocks, this.trouble] = [this.#placed(), ""];
    if (fresh || (young && this.widthS > ENOUGH_S)) {
      this.leftAt = this.#liveLeftAt;
      this.redraw();
    } else this.paper.extend(this.blocks);
    this.#slideLive();
  }

  get #liveLeftAt() {
    const [{ page, startAt }] = this.blocks;
    return startAt - page.start_s + this.live.headS - this.widthS;
  }

  #slideLive() {
    this.leftAt = this.#liveLeftAt;
    this.paper.slideTo(this.leftAt);
  }
}
