// Calls to the service. Addresses are relative, so the page also works behind a proxy that adds a prefix.

export class ApiError extends Error {
  /** `status` is 0 if no answer came. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** A template tag that encodes each value as one segment of a path. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export function address(route, query = {}) {
  const url = new URL(route, document.baseURI);
  for (const [name, value] of Object.entries(query)) {
    if (value != null && value !== "") url.searchParams.set(name, value);
  }
  return url;
}

/** Call a route and return its JSON. `body` is a document, or a file that is sent as it is. */
export async function call(method, route, { query, body, timeoutS = 20 } = {}) {
  const isFile = body instanceof Blob;
  const request = { method, cache: "no-store", signal: AbortSignal.timeout(1000 * timeoutS) };
  if (body) {
    request.body = isFile ? body : JSON.stringify(body);
    request.headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  }
  let response, answer;
  try {
    response = await fetch(address(route, query), request);
    const text = await response.text();
    answer = text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  } catch {
    throw new ApiError("the service does not answer; check the connection", 0);
  }
  if (!response.ok) throw new ApiError(answer?.detail ?? `the service answered ${response.status}`, response.status);
  return answer;
}

export const get = (route, query, timeoutS) => call("GET", route, { query, timeoutS });

/** Run `job` now, and again `periodS` after each run, until `signal` aborts. A failed call is left to the next run. */
export async function poll(periodS, signal, job) {
  while (!signal.aborted) {
    await job().catch(ignoreApiError);
    await new Promise((resolve) => setTimeout(resolve, 1000 * periodS));
  }
}

/** For background reads, whose failure the connection banner reports. */
export function ignoreApiError(error) {
  if (!(error instanceof ApiError)) throw error;
}

/** Wrap a job so that calls during a run lead to just one more run after it. */
export function coalesced(job) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await job();
      }
    } finally {
      running = false;
    }
  };
}
