// @ts-check
// The form that confirms or rejects an event and moves its onset and end, or makes a new mark.

import { action, ask, signature, toast } from "../actions.js";
import { ApiError } from "../api.js";
import { wardClock } from "../clock.js";
import { field, fill, h, panel, refill } from "../dom.js";
import { capital } from "../format.js";
import { nameInput } from "../forms.js";
import { titleOf } from "./words.js";

/** @import { Source } from "./source.js" */
/** @import { Timeline } from "./timeline.js" */
/** @import { Happening, Marker } from "./types.js" */
/** @typedef {"onset" | "end"} Edge */

/** @type {Edge[]} */
const EDGES = ["onset", "end"];
/** A typed time may lie this far outside the signal, as the axis rounds. */
const SLACK_S = 1;

export class Review {
  /** The one under review; null while there is none, or a new mark is being made. @type {Happening | null} */
  event = null;
  /** The run of that event or new mark. @type {string | null} */
  #runId = null;
  /** In its stream time. @type {Record<Edge, number | null>} */
  #times = { onset: null, end: null };
  /** Where the handle of an end that is not set lies. @type {number | null} */
  #likelyEndS = null;
  /** The one that a click on the EEG sets. @type {Edge | null} */
  #aimed = null;
  #edited = false;
  #inputs = { onset: this.#input("onset"), end: this.#input("end") };
  /** @type {HTMLTextAreaElement} */ #note = h("textarea", { rows: 2, maxlength: 4000 });
  /** @type {HTMLElement} */ #verdict = h("p", { class: "verdict", role: "status" });
  /** @type {HTMLElement} */ #buttons = h("div", { class: "tools" });
  /** @type {HTMLElement} */ #idle = h("p", { class: "muted" });
  /** @type {HTMLFormElement} */ #form = h(
    "form",
    { class: "review", onsubmit: (/** @type {Event} */ submit) => submit.preventDefault() },
    this.#verdict,
    h("div", { class: "pair" }, field("Onset", this.#inputs.onset), field("End", this.#inputs.end)),
    h("p", { class: "muted" }, "Drag them on the EEG, or type them as the axis shows them."),
    field("Note", this.#note),
    field("Your name", nameInput()),
    this.#buttons,
  );
  #host;

  /**
   * @param {object} host
   * @param {Source} host.source
   * @param {() => Timeline} host.timeline
   * @param {HTMLElement[]} host.tools
   * @param {() => void} host.onTimes
   * @param {(at: number) => void} host.reveal Brings a moment into view.
   * @param {(id?: string) => Promise<void>} host.onSaved Hears the id of a new mark.
   */
  constructor(host) {
    this.#host = host;
    this.#form.oninput = () => {
      [this.#edited, this.#aimed] = [true, null];
    };
    this.#form.addEventListener("focusin", ({ target }) => {
      this.#aimed = EDGES.find((edge) => this.#inputs[edge] === target) ?? null;
    });
    /** @type {HTMLElement} */
    this.element = panel("Review", host.tools, this.#idle, this.#form);
    this.open(null);
  }

  get isOpen() {
    return this.#runId !== null;
  }

  /** The onset that is being looked at, set or not. */
  get onset() {
    const onsetS = this.#times.onset ?? (this.event && this.#host.timeline().onsetS(this.event));
    return this.#runId === null || onsetS === null ? null : { runId: this.#runId, onsetS };
  }

  /** @param {Happening | null} event */
  open(event) {
    [this.event, this.#runId, this.#edited, this.#aimed] = [event, event?.run_id ?? null, false, null];
    this.update();
  }

  /**
   * Begin a new mark, and tell whether there is signal for one.
   * @param {number} onsetAt
   * @param {number} likelyEndAt
   */
  draft(onsetAt, likelyEndAt) {
    const found = this.#host.timeline().locate(onsetAt);
    if (!found) return false;
    [this.event, this.#runId, this.#aimed, this.#note.value] = [null, found.runId, "onset", ""];
    this.#edited = false;
    this.#times = { onset: +found.streamS.toFixed(2), end: null };
    this.#likelyEndS = found.streamS + likelyEndAt - onsetAt;
    this.update();
    return true;
  }

  /** Follow the timeline, but keep what is being changed here. */
  update() {
    const timeline = this.#host.timeline();
    if (this.event) {
      this.event = timeline.events.find((each) => each.id === this.event?.id) ?? null;
      this.#runId = this.event?.run_id ?? null;
    }
    const { event } = this;
    if (event && !this.#edited) {
      [this.#times, this.#note.value] = [{ onset: event.onset_s, end: event.end_s }, event.note];
      this.#likelyEndS = timeline.givenEndS(event) ?? event.alarm_end_s ?? timeline.onsetS(event) + 5;
    }
    this.#form.hidden = !this.isOpen;
    this.#idle.hidden = this.isOpen;
    fill(this.#idle, timeline.leaders.length ? "No event is open." : "There is no alarm and no mark.");
    this.#verdict.dataset.verdict = event?.verdict ?? "";
    refill(this.#verdict, [event, this.#host.source.clock().zone], () => this.#describe());
    refill(this.#buttons, event?.kind ?? null, () => this.#actions());
    for (const edge of EDGES) {
      // A mistyped time stays, and bars a confirmation. Otherwise the part of it that was a time would be saved.
      const input = this.#inputs[edge];
      if (!this.#edited || (input !== document.activeElement && input.validity.valid)) this.#write(edge);
    }
    this.#host.onTimes();
  }

  /**
   * @param {Edge} edge
   * @param {number} at
   */
  move(edge, at) {
    const found = this.#runId && this.#host.timeline().locate(at, this.#runId);
    if (!found) return;
    this.#times[edge] = +found.streamS.toFixed(2);
    [this.#edited, this.#aimed] = [true, null];
    this.#write(edge);
    this.#host.onTimes();
  }

  /** A click on the EEG sets the time whose field was just entered, unless it was typed there. @param {number} at */
  click(at) {
    if (this.#aimed) this.move(this.#aimed, at);
    this.#aimed = null;
  }

  /** @returns {Marker[]} */
  markers() {
    const { onset } = this;
    if (!onset) return [];
    const likelyS = { onset: onset.onsetS, end: this.#likelyEndS ?? onset.onsetS };
    const timeline = this.#host.timeline();
    const marked = this.event && { onset: timeline.givenOnsetS(this.event), end: timeline.givenEndS(this.event) };
    return EDGES.map((edge) => ({
      kind: this.#times[edge] === null ? "onset unset" : "onset",
      text: capital(edge) + (this.#times[edge] !== null ? "" : (marked?.[edge] ?? null) === null ? "?" : ", as marked"),
      at: timeline.at(onset.runId, this.#times[edge] ?? likelyS[edge]),
      handle: edge,
    }));
  }

  /** Give a verdict, and tell whether it was taken. @param {"confirmed" | "rejected"} verdict */
  async judge(verdict) {
    if (!this.event || (verdict === "confirmed" && !this.#form.reportValidity())) return false;
    const times = verdict === "confirmed" ? { onset_s: this.#times.onset, offset_s: this.#times.end } : {};
    if (verdict === "confirmed") this.#checkOrder();
    await this.#inClockTime(
      this.#host.source.review(this.event, { verdict, ...times, note: this.#note.value, by: signature() }),
    );
    this.#edited = false;
    await this.#host.onSaved();
    return true;
  }

  /** Save the new mark. */
  async add() {
    const { onset, end } = this.#times;
    if (!this.#form.reportValidity()) return;
    if (onset === null) throw new ApiError("a mark needs an onset", 422);
    this.#checkOrder();
    const times = { run: this.#runId, onset_s: onset, duration_s: end === null ? null : +(end - onset).toFixed(3) };
    const { id } = await this.#inClockTime(
      this.#host.source.mark({ ...times, note: this.#note.value, by: signature() }),
    );
    toast(`Marked at ${this.#inputs.onset.value}`);
    await this.#host.onSaved(id);
  }

  #checkOrder() {
    const { onset, end } = this.#times;
    if (onset !== null && end !== null && end <= onset) throw new ApiError("the end must be after the onset", 422);
  }

  /**
   * The service words its refusals in stream time, which nobody sees here.
   * @template T
   * @param {Promise<T>} answer
   */
  async #inClockTime(answer) {
    try {
      return await answer;
    } catch (error) {
      if (!(error instanceof ApiError) || error.status !== 422) throw error;
      const text = error.message.replace(/give seconds of stream time \(.*?\), or |; both are stream time/, "");
      throw new ApiError(
        text.replace(/(\d+(?:\.\d+)?) s\b/g, (_, streamS) => this.#text(Number(streamS))),
        422,
      );
    }
  }

  /** @param {number} streamS */
  #text(streamS) {
    return this.#host.source.clock().time(this.#host.timeline().at(this.#runId ?? "", streamS), 2);
  }

  /** @param {Edge} edge */
  #write(edge) {
    const streamS = this.#times[edge];
    const text = streamS === null || !this.isOpen ? "" : this.#text(streamS);
    if (this.#inputs[edge].value !== text) this.#inputs[edge].value = text;
    this.#inputs[edge].setCustomValidity("");
  }

  /**
   * @param {Edge} edge
   * @returns {HTMLInputElement}
   */
  #input(edge) {
    const oninput = () => {
      const [timeline, { onset }] = [this.#host.timeline(), this];
      const nearAt = onset ? timeline.at(onset.runId, onset.onsetS) : timeline.endAt;
      const [at] = this.#host.source.clock().read(input.value, nearAt);
      const found = at === undefined ? null : timeline.locate(at, this.#runId ?? "");
      const fault = !found
        ? "Type a time as the axis shows it, such as 02:41:07.5"
        : found.awayS > SLACK_S
          ? "This run has no signal at that time"
          : "";
      input.setCustomValidity(input.value.trim() ? fault : "");
      if (!input.value.trim()) this.#times[edge] = null;
      else if (found && !fault) {
        this.#times[edge] = +found.streamS.toFixed(3);
        this.#host.reveal(at);
      }
      this.#host.onTimes();
    };
    const onchange = () => input.validity.valid && this.#write(edge);
    const input = h("input", { placeholder: "Not set", autocomplete: "off", spellcheck: "false", oninput, onchange });
    return input;
  }

  #describe() {
    const { event } = this;
    if (!event) return "A new mark. It pages nobody.";
    const timeline = this.#host.timeline();
    const title = `${titleOf(event)}, ${this.#host.source.clock().full(timeline.at(event.run_id, event.kind === "mark" ? timeline.onsetS(event) : Number(event.alarm_s)))}`;
    const by = [
      event.reviewed_by && [" by ", h("bdi", {}, event.reviewed_by)],
      event.reviewed && `, ${wardClock().full(Date.parse(event.reviewed) / 1000)}`,
    ];
    return [
      h("span", { class: "which" }, title),
      event.remark && h("bdi", { class: "note" }, event.remark),
      event.verdict ? [h("strong", {}, capital(event.verdict)), by] : "Not reviewed yet",
    ];
  }

  /** None is a submit button, so Enter in a field gives no verdict by accident. */
  #actions() {
    /** @type {(text: string, job: () => unknown, strong?: boolean) => HTMLElement} */
    const button = (text, job, strong) =>
      h("button", { type: "button", class: strong && "strong", onclick: action(job) }, text);
    if (!this.event) return [button("Add mark", () => this.add(), true), button("Cancel", () => this.open(null))];
    const remove = async () => {
      const { event } = this;
      if (!event || !(await ask("Take this mark back, with its note and its review?", "Remove mark"))) return;
      await this.#host.source.withdraw(event);
      toast("The mark is taken back");
      await this.#host.onSaved();
    };
    return [
      button("Confirm seizure", () => this.judge("confirmed"), true),
      button("Reject as false", () => this.judge("rejected")),
      this.event.kind === "mark" && button("Remove", remove),
    ];
  }
}
