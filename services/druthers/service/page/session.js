// What a session token may do, and how a visitor to a study's link comes by one.

import { caller } from "./calls.js";

// Not randomUUID, which pages served without TLS do not have.
const randomText = () => crypto.getRandomValues(new Uint32Array(5)).join("-");

const KEY_OF_THIS_VISIT = randomText();
const keyPlace = (study, panelId) => `${study}?id=${panelId}`;

export class Session {
  #name;
  #call;

  constructor(name, token, onRetry) {
    this.#name = name;
    this.#call = caller(name, token, onRetry);
  }

  /** The browser keeps a key, by which it finds its session again and shows that the answers are its own. */
  static async join(study, token, panelId, onRetry) {
    const place = keyPlace(study, panelId);
    const visitorKey = unlessDenied(() => localStorage.getItem(place)) ?? KEY_OF_THIS_VISIT;
    unlessDenied(() => localStorage.setItem(place, visitorKey));
    const joined = await caller(study, token, onRetry)("JoinStudy", { visitorKey, panelId });
    return new Session(joined.session, joined.token, onRetry);
  }

  /** The next visit without a panel id is then a new visitor's. */
  static forget(study) {
    unlessDenied(() => localStorage.removeItem(keyPlace(study, "")));
  }

  /** The session as stored, after any write that a reload cut short has been sent again. */
  async load() {
    const unsent = unlessDenied(() => JSON.parse(sessionStorage.getItem(this.#name)));
    // A refusal means that the session has moved on, which the caller is about to see.
    if (unsent) await this.#send(unsent).catch(() => {});
    return (await this.#call("GetSession")).session;
  }

  async progress() {
    return (await this.#call("GetNextQuestion")).progress;
  }

  async summary(pageSize) {
    return (await this.#call("GetSummary", { pageSize, onePerGroup: true })).summary;
  }

  answer(question, answer) {
    return this.#write("AnswerQuestion", { questionId: question.id, ...answer });
  }

  undo() {
    return this.#write("UndoAnswer");
  }

  exclude(alternative) {
    return this.#write("UpdateSession", { exclude: [alternative.id] });
  }

  /** Every attempt carries the same request id, so the service applies the write once. */
  #write(method, fields) {
    const write = { method, fields: { ...fields, requestId: randomText() } };
    unlessDenied(() => sessionStorage.setItem(this.#name, JSON.stringify(write)));
    return this.#send(write);
  }

  async #send({ method, fields }) {
    try {
      return (await this.#call(method, fields)).progress;
    } finally {
      unlessDenied(() => sessionStorage.removeItem(this.#name));
    }
  }
}

/** Browsers may deny storage, as in a frame. The page then works without. */
function unlessDenied(useStorage) {
  try {
    return useStorage();
  } catch {
    return null;
  }
}
