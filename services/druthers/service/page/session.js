// The calls that a session token may make, each repeated until the service answers it.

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

export class Session {
  #name;
  #token;
  #onRetry;

  constructor(name, token, onRetry) {
    this.#name = name;
    this.#token = token;
    this.#onRetry = onRetry;
  }

  /** The session as stored, after any write that a reload cut short has been sent again. */
  async load() {
    const unsent = withStorage((storage) => JSON.parse(storage.getItem(this.#name)));
    // A refusal means that the session has moved on, which the caller is about to see.
    if (unsent) await this.#send(unsent).catch(() => {});
    return (await this.#call("GetSession")).session;
  }

  async progress() {
    return (await this.#call("GetNextQuestion")).progress;
  }

  async summary(pageSize) {
    return (await this.#call("GetSummary", { pageSize })).summary;
  }

  answer(question, answer) {
    return this.#write("AnswerQuestion", { questionId: question.id, ...answer });
  }

  undo() {
    return this.#write("UndoAnswer");
  }

  /** Every attempt carries the same request id, so the service applies the write once. */
  #write(method, fields) {
    // Not randomUUID, which pages served without TLS do not have.
    const requestId = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const write = { method, fields: { ...fields, requestId } };
    withStorage((storage) => storage.setItem(this.#name, JSON.stringify(write)));
    return this.#send(write);
  }

  async #send({ method, fields }) {
    try {
      return (await this.#call(method, fields)).progress;
    } finally {
      withStorage((storage) => storage.removeItem(this.#name));
    }
  }

  async #call(method, fields) {
    for (let wait = 250; ; wait = Math.min(2 * wait, LONGEST_PAUSE_MS)) {
      // No reply, or one that is not JSON, comes from the network or from a proxy with no service behind it.
      const { ok, body } = await this.#post(method, fields).catch(() => ({}));
      if (ok) return body;
      if (typeof body?.code === "string" && !PASSING_CODES.includes(body.code)) throw new Refusal(body);
      this.#onRetry();
      await pause(wait * (0.5 + Math.random()));
    }
  }

  async #post(method, fields) {
    // Relative, so that the page also works under a proxy's path prefix.
    const response = await fetch(`druthers.v1.SessionService/${method}`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${this.#token}`,
        "connect-timeout-ms": DEADLINE_MS,
        "content-type": "application/json",
      },
      body: JSON.stringify({ name: this.#name, ...fields }),
      signal: AbortSignal.timeout(DEADLINE_MS + 2000),
    });
    return { ok: response.ok, body: await response.json() };
  }
}

/** Browsers may deny storage, as in a frame. The page then works without. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}
