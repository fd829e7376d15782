// @ts-check
// What a mouse or a finger does on the paper: moving through time, dragging an onset or an end, and measuring.

import { h } from "../dom.js";

/** @import { Paper } from "./paper.js" */
/** @import { Row } from "./types.js" */

const CLICK_PX = 4;
const LINE_PX = 16;

export class Pointer {
  /** Where the mouse is, while it is over the paper. @type {PointerEvent | null} */
  hovering = null;
  /** Whether a finger measures, as a mouse does, in place of moving the paper. */
  measuring = false;
  /** @type {HTMLElement} */
  #box = h("div", { class: "measure", hidden: true });

  /**
   * @param {Paper} paper
   * @param {object} heard
   * @param {(byS: number) => void} heard.onPan
   * @param {() => void} heard.onHold Something is being dragged, so the paper must stand still.
   * @param {(handle: "onset" | "end", at: number) => void} heard.onDrag
   * @param {(at: number) => void} heard.onClick
   * @param {(at: number, row: Row | null) => void} heard.onHover
   * @param {(row: Row, fromAt: number, toAt: number) => void} heard.onMeasure
   */
  constructor(paper, { onPan, onHold, onDrag, onClick, onHover, onMeasure }) {
    const surface = /** @type {HTMLElement} */ (paper.sheet.parentElement);
    surface.append(this.#box);
    /** @type {{down: PointerEvent, lastX: number, moved: boolean, handle: string | undefined, offsetS: number} | null} */
    let drag = null;

    surface.onpointerdown = (down) => {
      if (down.button || !down.isPrimary) return;
      const marker = /** @type {HTMLElement | null} */ (/** @type {Element} */ (down.target).closest("[data-handle]"));
      // A handle is often taken by its label, and must not jump to the pointer.
      const offsetS = marker ? (marker.getBoundingClientRect().left + 1 - down.clientX) / paper.pxPerS : 0;
      drag = { down, lastX: down.clientX, moved: false, handle: marker?.dataset.handle, offsetS };
      surface.setPointerCapture(down.pointerId);
    };
    surface.onpointermove = (event) => {
      const { at, row } = paper.pointedAt(event);
      this.hovering = event;
      if (!drag) return onHover(at, row);
      if (!drag.moved && Math.abs(event.clientX - drag.down.clientX) < CLICK_PX) return;
      if (!drag.moved) onHold();
      drag.moved = true;
      if (drag.handle === "onset" || drag.handle === "end") onDrag(drag.handle, at + drag.offsetS);
      else if (this.#pans(event)) onPan((drag.lastX - event.clientX) / paper.pxPerS);
      else this.#frame(paper, paper.pointedAt(drag.down), at);
      drag.lastX = event.clientX;
    };
    surface.onpointerup = (event) => {
      if (!drag) return;
      const [from, to] = [paper.pointedAt(drag.down), paper.pointedAt(event)];
      if (!drag.moved) onClick(to.at);
      else if (!drag.handle && !this.#pans(event) && from.row && from.at !== to.at) {
        onMeasure(from.row, Math.min(from.at, to.at), Math.max(from.at, to.at));
      }
      drag = null;
    };
    surface.onpointercancel = () => {
      drag = null;
    };
    surface.onpointerleave = () => {
      this.hovering = null;
    };
    const onWheel = (/** @type {WheelEvent} */ event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      const moved = Math.abs(event.deltaX) > Math.abs(event.deltaY) ? event.deltaX : event.deltaY;
      onPan((moved * [1, LINE_PX, paper.widthPx][event.deltaMode]) / paper.pxPerS);
    };
    surface.addEventListener("wheel", onWheel, { passive: false });
  }

  get isFraming() {
    return !this.#box.hidden;
  }

  clear() {
    this.#box.hidden = true;
  }

  /** @param {PointerEvent} event */
  #pans(event) {
    return event.pointerType === "touch" && !this.measuring;
  }

  /**
   * @param {Paper} paper
   * @param {ReturnType<Paper["pointedAt"]>} from
   * @param {number} toAt
   */
  #frame(paper, { at, row }, toAt) {
    if (!row) return;
    const height = Math.max(2 * paper.rowPx, 14);
    const [left, width] = [Math.min(at, toAt) - paper.leftAt, Math.abs(toAt - at)].map((each) => each * paper.pxPerS);
    const box = { left, width, top: row.y - height / 2, height };
    for (const [name, px] of Object.entries(box)) this.#box.style.setProperty(name, `${px}px`);
    this.#box.hidden = false;
  }
}
