// @ts-check
// Where the viewer's signal and events come from: a stay on the service, or a file. Both answer the same routes.

import { ApiError, address, path } from "../api.js";
import { wardClock } from "../clock.js";
import { call } from "../typed.js";

/** @import { Clock } from "../clock.js" */
/** @import { Happening, Involvement, Page, Row, TimelineDocument, Trends } from "./types.js" */

const PATIENCE_S = 60;

export class Source {
  /**
   * @param {string} base The start of its routes.
   * @param {Record<string, string>} query What each of them is told.
   * @param {string} home The address of its own page, to which a view's link adds.
   * @param {() => Clock} clock
   */
  constructor(base, query, home, clock) {
    this.base = base;
    this.query = query;
    this.home = home;
    this.clock = clock;
  }

  /**
   * @param {string} bed
   * @param {string} admission
   */
  static ofStay(bed, admission) {
    return new Source(path`v1/streams/${bed}`, { admission }, path`#/record/${bed}?admission=${admission}`, wardClock);
  }

  get isFile() {
    return Boolean(this.clock().undated);
  }

  /** @param {string} route */
  get(route, query = {}) {
    return call("GET", `${this.base}/${route}`, { query: { ...this.query, ...query }, timeoutS: PATIENCE_S });
  }

  /** @returns {Promise<TimelineDocument>} */
  timeline() {
    return this.get("timeline");
  }

  /** @type {(query: object) => Promise<Trends>} */
  trends = (query) => this.get("overview", query);

  /** @type {(query: object) => Promise<Involvement>} */
  involvement = (query) => this.get("involvement", query);

  /** @param {object} query */
  async page(query) {
    let response, body;
    try {
      const request = { signal: AbortSignal.timeout(1000 * PATIENCE_S) };
      response = await fetch(address(`${this.base}/page`, { ...this.query, ...query }), request);
      body = response.ok ? await response.arrayBuffer() : await response.json();
    } catch {
      throw new ApiError("the service does not answer; check the connection", 0);
    }
    if (!response.ok) throw new ApiError(body.detail, response.status);
    return decode(body);
  }

  /**
   * @param {Happening} event
   * @param {object} body
   */
  review(event, body) {
    const route = event.kind === "mark" ? this.#route(event) : path`v1/alerts/${event.id}`;
    return call("POST", `${route}/review`, { body });
  }

  /** @type {(body: object) => Promise<{id: string}>} */
  mark = (body) => call("POST", `${this.base}/marks`, { body });

  /** @param {Happening} mark */
  withdraw(mark) {
    return call("DELETE", this.#route(mark));
  }

  /** @param {Happening} mark */
  #route(mark) {
    return this.base + path`/marks/${mark.id}`;
  }
}

/**
 * @param {ArrayBuffer} body
 * @returns {Page}
 */
function decode(body) {
  const length = new DataView(body).getUint32(0, true);
  const head = JSON.parse(new TextDecoder().decode(new Uint8Array(body, 4, length)));
  const values = new Float32Array(body, 4 + length);
  const places = new Map();
  // Two channels may have one label.
  head.rows.forEach((/** @type {Row} */ row, /** @type {number} */ place) => {
    row.key = places.has(row.label) ? `${row.label}#${place}` : row.label;
    places.set(row.key, place);
  });
  return { ...head, places, lows: values.subarray(0, values.length / 2), highs: values.subarray(values.length / 2) };
}

/** Return a refusal's reason as a sentence. Any other error is a bug, and is thrown on. @param {unknown} error */
export function reasonOf(error) {
  if (!(error instanceof ApiError)) throw error;
  return error.message.charAt(0).toUpperCase() + error.message.slice(1);
}
