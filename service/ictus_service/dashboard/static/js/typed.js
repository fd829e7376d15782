// @ts-check
// The older helpers whose types cannot be inferred. Checked files import them from here.

import * as api from "./api.js";

/** @type {(method: string, route: string, options?: {query?: object, body?: object, timeoutS?: number}) => Promise<any>} */
export const call = api.call;
