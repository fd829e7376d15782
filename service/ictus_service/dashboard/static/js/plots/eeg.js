// The EEG display, live or of a clip: labels, gain, time base, a scale bar and markers around the paper.

import { field, fill, h, refill, select, setText } from "../dom.js";
import { on } from "../state.js";
import { Paper } from "./paper.js";

const GAINS_UV = [10, 20, 50, 100, 200, 300, 500, 1000, 2000, 5000, 10000];
const WIDTHS_S = [2, 5, 10, 20, 30];
const ROW_PX = { least: 14, most: 72 };
const MARGIN_PX = 10;

export class Eeg {
  #paper = new Paper();
  #labels = h("ol", { class: "labels" });
  #overlay = h("div", { class: "overlay" });
  #scale = h("div", { class: "scale" });
  #message = h("p", { class: "message", hidden: true });
  #scroller;
  #gain = select(
    GAINS_UV.map((uv) => [uv, `${uv} µV`]),
    200,
    () => this.#chooseGain(),
  );
  #width = select(
    WIDTHS_S.map((seconds) => [seconds, `${seconds} s`]),
    10,
    () => this.#onWindow(),
  );
  #which;
  #gainChosen = false;
  #blocks = [];
  #used = [];
  #markers = [];
  #widthPx = 0;
  #leftS = 0;
  #onWindow;

  /** `onWindow` is called when the traces must be fetched again, and `onPick` with the time that was clicked. */
  constructor({ usedText, onWindow, onPick, signal }) {
    this.#onWindow = onWindow;
    this.#which = select(
      [
        ["all", "All"],
        ["used", usedText],
      ],
      "all",
      () => this.#redraw(),
    );
    this.tools = [field("Channels", this.#which), field("Gain, per row", this.#gain), field("Time base", this.#width)];
    const { sheet, ruler } = this.#paper;
    const scroller = { class: "rows", tabindex: 0, role: "img", "aria-label": "EEG traces" };
    this.#scroller = h("div", scroller, this.#labels, h("div", { class: "paper" }, sheet, this.#overlay));
    const key = h("span", {}, h("b", {}, `● ${usedText}`), " Negative is up.");
    const foot = h("div", { class: "foot" }, key, this.#scale);
    this.element = h("div", { class: "eeg" }, ruler, this.#scroller, this.#message, foot);
    if (onPick) {
      sheet.classList.add("pickable");
      sheet.onclick = ({ clientX }) =>
        onPick(this.#leftS + (clientX - sheet.getBoundingClientRect().left) / this.#pxPerS);
    }
    const observer = new ResizeObserver(() => {
      if (!sheet.clientWidth || sheet.clientWidth === this.#widthPx) return;
      this.#widthPx = sheet.clientWidth;
      requestAnimationFrame(onWindow);
    });
    observer.observe(sheet);
    signal.addEventListener("abort", () => observer.disconnect());
    on("theme", () => this.#redraw(), signal);
    this.clear();
  }

  get widthS() {
    return Number(this.#width.value);
  }

  /** The query that gets about one step for each pixel, or null until the display has a size. */
  get query() {
    return this.#widthPx ? { duration_s: this.widthS, points: this.#widthPx } : null;
  }

  get #pxPerS() {
    return this.#widthPx / this.widthS;
  }

  /** Show a document from a `traces` route, in place of all others or, with `append`, after them. */
  show(traces, { append = false } = {}) {
    const blocks = append ? this.#blocks : [];
    while (blocks.length && blocks[0].end_s < traces.end_s - this.widthS - 2) blocks.shift();
    const fresh = !blocks.length;
    this.#blocks = [...blocks, traces];
    if (this.#suggestGain() || fresh) this.#redraw();
    else this.#paper.draw(traces);
    this.slideTo(this.#leftS);
  }

  clear() {
    this.#blocks = [];
    this.#paper.reset();
  }

  /** Say something over the traces, or with "" nothing. */
  say(text) {
    setText(this.#message, text);
    this.#message.hidden = !text;
  }

  highlight(channels) {
    if (String(channels) === String(this.#used)) return;
    this.#used = channels;
    this.#redraw();
  }

  /** Draw a line for each `{kind, text, atS}`. */
  mark(markers) {
    this.#markers = markers;
    refill(this.#overlay, markers, () =>
      markers.map(({ kind, text }) => h("div", { class: kind }, h("span", {}, text))),
    );
    this.slideTo(this.#leftS);
  }

  slideTo(leftS) {
    this.#leftS = leftS;
    this.#paper.slideTo(leftS);
    this.#markers.forEach(({ atS }, index) => {
      const x = Math.max(-200, Math.min((atS - leftS) * this.#pxPerS, this.#widthPx + 200));
      this.#overlay.children[index].style.transform = `translateX(${Math.round(x)}px)`;
    });
  }

  #chooseGain() {
    this.#gainChosen = true;
    this.#redraw();
  }

  /** Once there is a second of signal, choose the gain at which a usual channel's quietest second nearly fills a row. */
  #suggestGain() {
    const [first, last] = [this.#blocks[0], this.#blocks.at(-1)];
    if (this.#gainChosen || last.end_s - first.start_s < 1) return false;
    const swings = first.channels.map((_, channel) => {
      const [lows, highs] = ["min", "max"].map((side) => this.#blocks.flatMap((block) => block[side][channel]));
      return quietestSwing(lows, highs, Math.floor(1 / first.step_s));
    });
    const usual = swings
      .filter((swing) => swing > 0)
      .sort((a, b) => a - b)
      .at(swings.length / 2);
    if (!Number.isFinite(usual)) return false;
    this.#gain.value = GAINS_UV.find((uv) => uv >= 1.6 * usual) ?? GAINS_UV.at(-1);
    this.#gainChosen = true;
    return true;
  }

  #redraw() {
    if (!this.#blocks.length) return;
    const used = new Set(this.#used);
    const all = this.#blocks[0].channels.map((label, channel) => ({ label, channel, used: used.has(label) }));
    const rows = this.#which.value === "used" && all.some((row) => row.used) ? all.filter((row) => row.used) : all;
    const roomPx = parseFloat(getComputedStyle(this.#scroller).maxHeight) - 2 * MARGIN_PX - 2;
    const rowPx = Math.max(ROW_PX.least, Math.min(ROW_PX.most, Math.floor(roomPx / rows.length)));
    const uvPerRow = Number(this.#gain.value);
    fill(
      this.#labels,
      rows.map((row) => h("li", { class: row.used && "used", title: row.label }, row.label)),
    );
    this.element.style.setProperty("--row", `${rowPx}px`);
    this.element.style.setProperty("--margin", `${MARGIN_PX}px`);
    this.#drawScale(rowPx, uvPerRow);
    this.#paper.reset({ rows, rowPx, marginPx: MARGIN_PX, pxPerS: this.#pxPerS, uvPerRow });
    for (const block of this.#blocks) this.#paper.draw(block);
    this.slideTo(this.#leftS);
  }

  #drawScale(rowPx, uvPerRow) {
    const rows = rowPx > 40 ? 0.5 : rowPx < 20 ? 2 : 1;
    const lengthS = this.widthS < 5 ? 0.2 : 1;
    const bar = h("i");
    Object.assign(bar.style, { width: `${lengthS * this.#pxPerS}px`, height: `${rows * rowPx}px` });
    fill(this.#scale, `${rows * uvPerRow} µV`, bar, `${lengthS} s`);
  }
}

function quietestSwing(lows, highs, stepsPerS) {
  let quietest = Infinity;
  for (let start = 0; start + stepsPerS <= lows.length; start += stepsPerS) {
    const second = (values) => values.slice(start, start + stepsPerS);
    if (!second(lows).includes(null))
      quietest = Math.min(quietest, Math.max(...second(highs)) - Math.min(...second(lows)));
  }
  return quietest;
}
