import { type Alternatives, catalogue } from "./encoding.js";
import * as api from "./generated/druthers/v1/session_pb.js";
import type { Rpc } from "./transport.js";

export const { TIE, SKIP, NONE } = api.Outcome;

export type Question = api.Question & {
  /** Counted from 1. */
  number: number;
  maxQuestions: number;
};
/** Two alternatives' ids. */
export type Pair = readonly [string, string];

/** One person's interview. */
export class Session {
  readonly name: string;
  readonly #rpc: Rpc["sessions"];

  constructor(rpc: Rpc, message: api.Session) {
    this.#rpc = rpc.sessions;
    this.name = message.name;
  }

  /** The open question, the same until it is answered. Undefined once the session has stopped. */
  async nextQuestion(): Promise<Question | undefined> {
    return openQuestion(await this.#rpc.getNextQuestion({ name: this.name }));
  }

  /** Answers with an option or its id, or with TIE, SKIP or NONE. Returns the next question. */
  async answer(question: Question, chosen: string | { id: string } | api.Outcome): Promise<Question | undefined> {
    const said =
      typeof chosen === "number" ? { outcome: chosen } : { optionId: typeof chosen === "string" ? chosen : chosen.id };
    return openQuestion(await this.#rpc.answerQuestion({ name: this.name, questionId: question.id, ...said }));
  }

  /** Takes back the latest answer or recorded choice. Returns the question that is then open. */
  async undo(): Promise<Question | undefined> {
    return openQuestion(await this.#rpc.undoAnswer({ name: this.name }));
  }

  /** Adds choices made elsewhere, each as [winner, loser]. They use up no questions. */
  async record(pairs: Pair[]): Promise<void> {
    const choices = pairs.map((pair) => ({ options: pair.map((id) => ({ id })), optionId: pair[0] }));
    await this.#rpc.recordChoices({ name: this.name, choices });
  }

  /** The result so far, with the first `top` of the ranking: 10,000 at most. */
  async summary({ top = 10_000, trace = false } = {}): Promise<api.Summary> {
    return (await this.#rpc.getSummary({ name: this.name, pageSize: top, includeTrace: trace })).summary!;
  }

  /** For each pair, the chance that this person would choose the first. */
  async predict(pairs: Pair[]): Promise<number[]> {
    return (await this.#rpc.predictChoices({ name: this.name, pairs: pairs.map(encodePair) })).probabilities;
  }

  /** For each pair, the chance that the first is truly worth more. */
  async winProbabilities(pairs: Pair[]): Promise<number[]> {
    return (await this.#rpc.getWinProbabilities({ name: this.name, pairs: pairs.map(encodePair) })).probabilities;
  }

  /** Ranks items that need not be in the catalogue, best first. */
  async score(alternatives: Alternatives): Promise<api.RankedAlternative[]> {
    return (await this.#rpc.scoreAlternatives({ name: this.name, alternatives: catalogue(alternatives) })).ranking;
  }

  /** The history as it is stored now, oldest first. */
  async answers(): Promise<api.Answer[]> {
    return (await this.#rpc.getSession({ name: this.name })).session!.answers;
  }

  /** A credential for this session only, to hand to a respondent's browser or phone. */
  async token(): Promise<string> {
    return (await this.#rpc.getSessionToken({ name: this.name })).token;
  }

  async delete(): Promise<void> {
    await this.#rpc.deleteSession({ name: this.name });
  }
}

function openQuestion({ progress }: { progress?: api.Progress }): Question | undefined {
  return (
    progress?.question && { ...progress.question, number: progress.answered + 1, maxQuestions: progress.maxQuestions }
  );
}

function encodePair([first, second]: Pair) {
  return { first: { id: first }, second: { id: second } };
}
