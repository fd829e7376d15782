// @ts-check
// Traces straight into pixels. A page of 128 channels has too many segments to stroke as paths.

/** @import { Block } from "./types.js" */

/**
 * @typedef {number[]} Colour Red, green and blue, from 0 to 255.
 * @typedef {{key: string, y: number, levelUv: number, colour: Colour}} Pen A row: `y` is its middle, at `levelUv`.
 * @typedef {{leftAt: number, pxPerS: number, pxPerUv: number, reachPx: number, linePx: number}} Scale
 */

/**
 * Return one of the theme's colours, as it is for an element.
 * @param {Element} element
 * @param {string} name
 * @returns {Colour}
 */
export function colourOf(element, name) {
  const hex = getComputedStyle(element).getPropertyValue(`--${name}`).trim();
  return [1, 3, 5].map((at) => Number.parseInt(hex.slice(at, at + 2), 16));
}

/** @param {Colour} colour */
export const packed = ([red, green, blue]) => ((255 << 24) | (blue << 16) | (green << 8) | red) >>> 0;

/**
 * Draw each pen's trace through the blocks, which are in order. It visits each step's least and greatest value.
 * @param {ImageData} image
 * @param {Pen[]} pens
 * @param {Block[]} blocks
 * @param {Scale} scale In the image's pixels.
 */
export function drawTraces(image, pens, blocks, scale) {
  const [tops, bottoms] = [new Float32Array(image.width), new Float32Array(image.width)];
  for (const pen of pens) {
    tops.fill(Number.POSITIVE_INFINITY);
    bottoms.fill(Number.NEGATIVE_INFINITY);
    trace(pen, blocks, scale, tops, bottoms);
    paint(image, tops, bottoms, pen.colour, scale.linePx);
  }
}

/** @type {(value: number, reach: number) => number} */
const within = (value, reach) => (Math.abs(value) > reach ? Math.sign(value) * reach : value);

/**
 * Find how far up and down the trace goes in each column.
 * @param {Pen} pen
 * @param {Block[]} blocks
 * @param {Scale} scale
 * @param {Float32Array} tops
 * @param {Float32Array} bottoms
 */
function trace({ key, y, levelUv }, blocks, { leftAt, pxPerS, pxPerUv, reachPx }, tops, bottoms) {
  const width = tops.length;
  let [lastX, lastY] = [Number.NEGATIVE_INFINITY, y];
  for (const { page, startAt } of blocks) {
    const row = page.places.get(key);
    if (row === undefined) continue;
    const { lows, highs, steps } = page;
    const stepPx = page.step_s * pxPerS;
    const firstX = (startAt - leftAt + (page.step_s - 1 / page.rate_hz) / 2) * pxPerS;
    const stop = Math.min(steps, Math.ceil((width - firstX) / stepPx) + 1);
    for (let step = Math.max(0, Math.floor(-firstX / stepPx) - 2); step < stop; step++) {
      const low = lows[row * steps + step];
      if (Number.isNaN(low)) continue;
      // Negative is up.
      const top = y + within((low - levelUv) * pxPerUv, reachPx);
      const bottom = y + within((highs[row * steps + step] - levelUv) * pxPerUv, reachPx);
      const falling = lastY < (top + bottom) / 2;
      const x = firstX + step * stepPx;
      const column = Math.floor(x);
      if (x > lastX && x - lastX < 1.5 * stepPx) {
        const slope = ((falling ? top : bottom) - lastY) / (x - lastX);
        const first = Math.floor(lastX);
        for (let at = Math.max(first, 0); at <= column && at < width; at++) {
          const from = at === first ? lastY : lastY + slope * (at - lastX);
          const to = lastY + slope * ((at === column ? x : at + 1) - lastX);
          const high = slope < 0 ? to : from;
          if (high < tops[at]) tops[at] = high;
          if (from + to - high > bottoms[at]) bottoms[at] = from + to - high;
        }
      }
      if (column >= 0 && column < width) {
        if (top < tops[column]) tops[column] = top;
        if (bottom > bottoms[column]) bottoms[column] = bottom;
      }
      lastX = x;
      lastY = falling ? bottom : top;
    }
  }
}

/**
 * Fill each column from top to bottom, and shade the pixels at either end by how far the line covers them.
 * @param {ImageData} image
 * @param {Float32Array} tops
 * @param {Float32Array} bottoms
 * @param {Colour} colour
 * @param {number} linePx
 */
function paint({ data, width, height }, tops, bottoms, colour, linePx) {
  const words = new Uint32Array(data.buffer);
  const solid = packed(colour);
  const [redAndBlue, green] = [solid & 0xff00ff, solid & 0xff00];
  for (let column = 0; column < width; column++) {
    if (tops[column] > bottoms[column]) continue;
    // In 256ths of a pixel.
    const top = Math.max(0, (256 * (tops[column] - linePx / 2)) | 0);
    const bottom = Math.min(256 * height, (256 * (bottoms[column] + linePx / 2)) | 0);
    for (let from = top, at = (top >> 8) * width + column; from < bottom; at += width) {
      const to = Math.min(bottom, (from | 255) + 1);
      const cover = to - from;
      const mixed = (Math.imul(words[at] & 0xff00ff, 256 - cover) + Math.imul(redAndBlue, cover)) >>> 8;
      const mixedGreen = (Math.imul(words[at] & 0xff00, 256 - cover) + Math.imul(green, cover)) >>> 8;
      words[at] = 0xff000000 | (mixed & 0xff00ff) | (mixedGreen & 0xff00);
      from = to;
    }
  }
}

/**
 * Return the colour at a share from 0 to 1 of a scale that runs evenly through some.
 * @param {Colour[]} stops
 * @param {number} share
 */
export function shade(stops, share) {
  const place = Math.max(0, Math.min(1, share)) * (stops.length - 1);
  const [from, to] = [stops[Math.floor(place)], stops[Math.ceil(place)]];
  return packed(from.map((value, at) => Math.round(value + (to[at] - value) * (place % 1))));
}
