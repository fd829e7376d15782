// @ts-check
// Working through events: opening one after another, verdicts by key, and marking at the mouse.

import { toast } from "../actions.js";
import { reasonOf } from "./source.js";

/** @import { Happening } from "./types.js" */
/** @import { Host, Viewer } from "./viewer.js" */

/** A key moves an onset this far back at most, which is as far as a mark's clip reaches. */
const EARLIEST_S = 120;

export class Queue {
  #judging = false;
  #viewer;
  #host;

  /**
   * @param {Viewer} viewer
   * @param {Host} host
   */
  constructor(viewer, host) {
    this.#viewer = viewer;
    this.#host = host;
  }

  /** Open the previous or the next event. @param {number} by */
  step(by) {
    const { timeline, screen, review } = this.#viewer;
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
    const { timeline, review } = this.#viewer;
    const fromAt = review.event ? timeline.onsetAt(review.event) : Number.NEGATIVE_INFINITY;
    const event = timeline.unreviewed.find((each) => timeline.onsetAt(each) > fromAt) ?? timeline.unreviewed[0];
    if (event) this.open(event);
    else toast("Every event is reviewed");
  }

  /** @param {Happening} event */
  open(event, leftAt = this.#viewer.timeline.pageFor(event, this.#viewer.screen.widthS)) {
    if (event.id !== this.#host.eventId && this.#host.onLeave?.(event)) return;
    this.#viewer.review.open(event);
    this.#viewer.screen.refit();
    this.#viewer.pager.goTo(leftAt);
    this.#viewer.insight.update();
  }

  /** A verdict by key, and on to the next. It is only ever on signal that can be seen. @param {"confirmed" | "rejected"} verdict */
  async judge(verdict) {
    const { review, timeline, screen } = this.#viewer;
    const { event } = review;
    if (this.#judging || screen.isLoading) return;
    if (!event && !(review.isOpen && verdict === "confirmed"))
      return toast("No event is open: U opens the next unreviewed one");
    const ends = [...review.markers().map((marker) => marker.at), ...(event ? [timeline.onsetAt(event)] : [])];
    if (event && !this.#inView(ends)) {
      this.#viewer.pager.goTo(timeline.pageFor(event, screen.widthS));
      return toast("That event was out of view. Look, and press again");
    }
    if (screen.trouble) return toast("No signal is in view, so a verdict takes the buttons under Review");
    this.#judging = true;
    try {
      if (!event) await review.add();
      else if (await review.judge(verdict)) {
        const left = this.#viewer.timeline.unreviewed.length;
        toast(
          `${verdict === "confirmed" ? "Confirmed" : "Rejected"}; ${left ? `${left} to review` : "every event is reviewed"}`,
        );
        const movedOn = review.isOpen && review.event?.id !== event.id;
        if (left && !movedOn) this.nextUnreviewed();
      }
    } catch (error) {
      toast(reasonOf(error), { failed: true });
    } finally {
      this.#judging = false;
    }
  }

  beginMark() {
    const { screen, pointer } = this.#viewer;
    screen.hold();
    const at = pointer.hovering ? screen.paper.pointedAt(pointer.hovering).at : screen.leftAt + 0.3 * screen.widthS;
    if (this.#viewer.review.draft(at, (at + screen.leftAt + screen.widthS) / 2)) this.#viewer.insight.update();
    else toast("There is no signal to mark");
  }

  /**
   * Put an edge at the mouse. Where that would carry the open event off to another seizure, begin a mark instead.
   * @param {"onset" | "end"} edge
   */
  setEdge(edge) {
    const { pointer, review, screen, timeline } = this.#viewer;
    if (!pointer.hovering) return toast("Point at the EEG first");
    const { at } = screen.paper.pointedAt(pointer.hovering);
    const { event, onset } = review;
    if (!onset) this.beginMark();
    else if (event && this.#liesApart(event, edge, at)) {
      const onsetAt = timeline.at(onset.runId, onset.onsetS);
      this.beginMark();
      if (edge === "end" && onsetAt < at) review.move("onset", onsetAt);
      toast("That lies apart from the event that was open, so this is a new mark");
    }
    review.move(edge, at);
  }

  /** Follow a change that the review has saved. @param {string} [id] Of a new mark. */
  async saved(id) {
    await this.#viewer.refresh();
    const made = this.#viewer.timeline.events.find((event) => event.id === id);
    if (made) this.open(made, this.#viewer.screen.leftAt);
    else if (!this.#viewer.review.event) this.#host.onLeave?.(null);
    this.#viewer.insight.update();
    this.#host.onSaved?.();
  }

  /**
   * @param {Happening} event
   * @param {"onset" | "end"} edge
   * @param {number} at
   */
  #liesApart(event, edge, at) {
    const { timeline } = this.#viewer;
    const [onsetAt, endAt] = [timeline.onsetAt(event), timeline.endsAt(event)];
    if (this.#inView([onsetAt, endAt])) return false;
    if (timeline.locate(at)?.runId !== event.run_id) return true;
    return edge === "end" ? at < onsetAt : at > endAt || at < onsetAt - EARLIEST_S;
  }

  /** Tell whether the page has any of the time between some moments. @param {number[]} moments */
  #inView(moments) {
    const { leftAt, widthS } = this.#viewer.screen;
    return Math.max(...moments) >= leftAt && Math.min(...moments) <= leftAt + widthS;
  }
}
