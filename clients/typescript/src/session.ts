import { create, fromJson } from "@bufbuild/protobuf";
import { ListValueSchema } from "@bufbuild/protobuf/wkt";
import { type Alternatives, catalogue, type Item, type Where, where } from "./encoding.js";
import * as api from "./generated/druthers/v1/session_pb.js";
import type { Alternative } from "./generated/druthers/v1/study_pb.js";
import type { Rpc } from "./transport.js";

export const { TIE, SKIP, NONE } = api.Outcome;

export type Question = api.Question & {
  /** Counted from 1. */
  number: number;
  maxQuestions: number;
};
/** Two alternatives' ids. */
export type Pair = readonly [string, string];

/** A choice that was made elsewhere, such as a click on a page. */
export interface Choice {
  /** Up to 100. */
  options: readonly (Item | string)[];
  chosen: string | api.Outcome;
  /** Whether "none" was offered. Default: as in the study's own questions, and in any case if it was chosen. */
  noneOption?: boolean;
  /** How many answers it is worth; about 0.2 for a click. Choices with a weight give way when the session is full. */
  weight?: number;
  /** The id of the worst option, if the person named that too. */
  worst?: string;
}

type Recorded = Pair | Choice | api.Answer;
export type Scores = api.RankedAlternative[] & { readonly leftOut: string[] };

export interface Filter {
  where?: Where;
  /** Ids of alternatives. */
  exclude?: string[];
}

/** What counts in a population, and changes no question. */
export interface Background {
  /** They put the person into segments. */
  traits?: Record<string, number | string | boolean | null>;
  /** How many people this one stands for. */
  weight?: number;
}

type Option = string | { id: string };

/** One person's interview. */
export class Session {
  readonly name: string;
  readonly #rpc: Rpc["sessions"];
  readonly #studies: Rpc["studies"];

  constructor(rpc: Rpc, message: api.Session) {
    this.#rpc = rpc.sessions;
    this.#studies = rpc.studies;
    this.name = message.name;
  }

  /** The open question, the same until it is answered. Undefined once the session has stopped. */
  async nextQuestion(): Promise<Question | undefined> {
    return openQuestion(await this.#rpc.getNextQuestion({ name: this.name }));
  }

  /**
   * Answers with an option or its id, or with TIE, SKIP or NONE. Returns the next question.
   * `worst` is another of the options, if the question has `askWorst`.
   */
  async answer(
    question: Question,
    chosen: Option | api.Outcome,
    { worst }: { worst?: Option } = {},
  ): Promise<Question | undefined> {
    const said = encodeSaid(chosen, worst);
    return openQuestion(await this.#rpc.answerQuestion({ name: this.name, questionId: question.id, ...said }));
  }

  /** Takes back the latest answer or recorded choice. Returns the question that is then open. */
  async undo(): Promise<Question | undefined> {
    return openQuestion(await this.#rpc.undoAnswer({ name: this.name }));
  }

  /**
   * Adds choices made elsewhere. They use up no questions. Each is a [winner, loser], a Choice, or an Answer from a
   * study that shares criteria with this one. `skipMissing` passes over ids not in the catalogue, and returns them.
   */
  record(given: readonly Recorded[], options: { skipMissing: boolean }): Promise<string[]>;
  record(given: readonly Recorded[]): Promise<void>;
  async record(given: readonly Recorded[], { skipMissing = false } = {}): Promise<string[] | void> {
    const name = this.name.split("/", 2).join("/");
    const needsStudy = (each: Recorded) => "$typeName" in each || ("options" in each && each.noneOption === undefined);
    const study = given.some(needsStudy) ? (await this.#studies.getStudy({ name })).study : undefined;
    const known = new Set(study?.criteria.map((criterion) => criterion.name));
    const choices = given.map((each) => {
      if ("$typeName" in each) return encodeAnswer(each, known);
      if ("options" in each) return encodeChoice(each, study?.settings?.noneOption);
      return encodeChoice({ options: each, chosen: each[0] });
    });
    return (await this.#rpc.recordChoices({ name: this.name, choices, skipMissing })).leftOut;
  }

  /** Each replaces the old one, if given. A session token may give only `exclude`, which it adds to. */
  async update(change: Filter & Background & { maxQuestions?: number }): Promise<void> {
    const { where: rules, exclude, maxQuestions, traits, weight } = change;
    await this.#rpc.updateSession({
      name: this.name,
      where: rules && where(rules),
      exclude: exclude && fromJson(ListValueSchema, exclude),
      maxQuestions,
      traits,
      weight,
    });
  }

  /** The result so far, with the first `top` of the ranking: 10,000 at most. */
  async summary({ top = 10_000, trace = false, onePerGroup = false } = {}): Promise<api.Summary> {
    return (await this.#rpc.getSummary({ name: this.name, pageSize: top, includeTrace: trace, onePerGroup })).summary!;
  }

  /** For each pair, the chance that this person would choose the first. */
  async predict(pairs: Pair[]): Promise<number[]> {
    return (await this.#rpc.predictChoices({ name: this.name, pairs: pairs.map(encodePair) })).probabilities;
  }

  /** For each pair, the chance that the first is truly worth more. */
  async winProbabilities(pairs: Pair[]): Promise<number[]> {
    return (await this.#rpc.getWinProbabilities({ name: this.name, pairs: pairs.map(encodePair) })).probabilities;
  }

  /**
   * Ranks ids from the catalogue, or items that need not be in it, best first. It leaves out what the session excludes,
   * the ids that do not pass its `where`, and with `skipMissing` those that are not in the catalogue.
   */
  async score(given: Alternatives, { skipMissing = false } = {}): Promise<Scores> {
    const request = { name: this.name, alternatives: catalogue(given), skipMissing };
    const { ranking, leftOut } = await this.#rpc.scoreAlternatives(request);
    return Object.defineProperty(ranking, "leftOut", { value: leftOut }) as Scores;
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

function encodeSaid(chosen: Option | api.Outcome, worst: Option = "") {
  const idOf = (option: Option) => (typeof option === "string" ? option : option.id);
  return { ...(typeof chosen === "number" ? { outcome: chosen } : { optionId: idOf(chosen) }), worstId: idOf(worst) };
}

function encodeChoice(choice: Choice, noneByDefault = false): api.Choice {
  const { options, chosen, noneOption = noneByDefault || chosen === NONE, weight, worst } = choice;
  return create(api.ChoiceSchema, { options: catalogue(options), noneOption, weight, ...encodeSaid(chosen, worst) });
}

/** It may be from another study, so it brings only the values of the `known` criteria. */
function encodeAnswer({ question, outcome, optionId, worstId, weight }: api.Answer, known: Set<string>): api.Choice {
  const shared = <Cell>(cells: Record<string, Cell> = {}) =>
    Object.fromEntries(Object.entries(cells).filter(([name]) => known.has(name)));
  const brief = ({ id, title, values, vectors }: Alternative) => ({
    id,
    title,
    values: shared(values),
    vectors: shared(vectors),
  });
  const { options, noneOption } = question!;
  return create(api.ChoiceSchema, { options: options.map(brief), noneOption, outcome, optionId, worstId, weight });
}
