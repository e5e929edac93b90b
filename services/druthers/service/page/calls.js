// Calls to the service, each repeated until it is answered.

const DEADLINE_MS = 20_000;
const LONGEST_PAUSE_MS = 4000;
const PASSING_CODES = ["unavailable", "deadline_exceeded", "resource_exhausted", "aborted", "canceled"];

export class Refusal extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

export const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** A function that calls the methods of SessionService on the resource `name`. */
export function caller(name, token, onRetry) {
  return async (method, fields) => {
    for (let wait = 250; ; wait = Math.min(2 * wait, LONGEST_PAUSE_MS)) {
      // No reply, or one that is not JSON, comes from the network or from a proxy with no service behind it.
      const { ok, body } = await post(method, token, { name, ...fields }).catch(() => ({}));
      if (ok) return body;
      if (typeof body?.code === "string" && !PASSING_CODES.includes(body.code)) throw new Refusal(body);
      onRetry(body);
      await pause(wait * (0.5 + Math.random()));
    }
  };
}

async function post(method, token, request) {
  // Relative, so that the page also works under a proxy's path prefix.
  const response = await fetch(`druthers.v1.SessionService/${method}`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}`, "connect-timeout-ms": DEADLINE_MS, "content-type": "application/json" },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(DEADLINE_MS + 2000),
  });
  return { ok: response.ok, body: await response.json() };
}
