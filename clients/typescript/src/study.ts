import { Code } from "@connectrpc/connect";
import { type Alternatives, catalogue, vectorsAmong, where } from "./encoding.js";
import { DruthersError } from "./errors.js";
import { type Population, PopulationState } from "./generated/druthers/v1/population_pb.js";
import type * as api from "./generated/druthers/v1/study_pb.js";
import { type Background, type Filter, Session } from "./session.js";
import { allPages, type Rpc, sleep } from "./transport.js";

const POLL_MS = 300;

interface Change {
  put?: Alternatives;
  remove?: string[];
}

/** Each replaces the link's setting, if given. */
export interface LinkOptions {
  /** Where visitors go after their last question. `{id}` stands for their panel id. */
  redirect?: string;
  maxSessions?: number;
  visitsPerMinute?: number;
}

/** A set of things to choose from. */
export class Study {
  readonly name: string;
  readonly title: string;
  readonly #rpc: Rpc;
  readonly #vectors: string[];

  constructor(rpc: Rpc, message: api.Study) {
    this.#rpc = rpc;
    this.name = message.name;
    this.title = message.title;
    this.#vectors = vectorsAmong(message.criteria);
  }

  /** Its questions and results have only the alternatives that pass the filter. */
  async startSession(options: string | (Filter & Background & { sessionId?: string }) = ""): Promise<Session> {
    const { where: rules = {}, ...rest } = typeof options === "string" ? { sessionId: options } : options;
    const request = { ...rest, parent: this.name, where: where(rules) };
    const { session } = await this.#rpc.sessions.createSession(request);
    return new Session(this.#rpc, session!);
  }

  /**
   * One link for everyone, the same until it is withdrawn. A panel adds `?id=PANEL_ID` before the `#`.
   * `baseUrl` is where browsers reach the service's `--http` port.
   */
  async link(baseUrl: string, options: LinkOptions = {}): Promise<string> {
    const { token } = await this.#rpc.studies.openLink({ ...options, name: this.name });
    return `${baseUrl.replace(/\/+$/, "")}/#link=${token}&study=${this.name}`;
  }

  /** Shuts it, also for those who have already come through it. The next `link` makes a new one. */
  async withdrawLink(): Promise<void> {
    await this.#rpc.studies.withdrawLink({ name: this.name });
  }

  async sessions(): Promise<Session[]> {
    const pages = await allPages((page) => this.#rpc.sessions.listSessions({ parent: this.name, ...page }));
    return pages.flatMap((page) => page.sessions.map((session) => new Session(this.#rpc, session)));
  }

  async alternatives(): Promise<api.Alternative[]> {
    const pages = await allPages((page) => this.#rpc.studies.listAlternatives({ parent: this.name, ...page }));
    return pages.flatMap((page) => page.alternatives);
  }

  /**
   * Adds or replaces the alternatives in `put`, and removes others by id, in one step.
   * `skipMissing` passes over ids to remove that are not there, and returns them.
   */
  updateAlternatives(change: Change & { skipMissing: boolean }): Promise<string[]>;
  updateAlternatives(change: Change): Promise<void>;
  async updateAlternatives(change: Change & { skipMissing?: boolean }): Promise<string[] | void> {
    const { put = [], remove: removeIds, skipMissing } = change;
    const request = { parent: this.name, alternatives: catalogue(put, this.#vectors), removeIds, skipMissing };
    return (await this.#rpc.studies.updateAlternatives(request)).leftOut;
  }

  /**
   * Changes the given values and details, and keeps the others. Null makes one unknown.
   * `skipMissing` passes over ids that are not in the catalogue, and returns them.
   */
  async patchAlternatives(patches: Alternatives, { skipMissing = false } = {}): Promise<string[]> {
    const request = { parent: this.name, alternatives: catalogue(patches, this.#vectors), skipMissing };
    return (await this.#rpc.studies.patchAlternatives(request)).leftOut;
  }

  /**
   * Learns from all the sessions, and waits for that. Sessions started later take it as their prior. It leaves out each
   * person's last `holdout` answers, and its `validation` says how well it predicts them.
   */
  async fitPopulation({ holdout = 0 } = {}): Promise<Population> {
    let population = (await this.#rpc.populations.fitPopulation({ parent: this.name, holdout })).population!;
    while (population.state === PopulationState.FITTING) {
      await sleep(POLL_MS);
      population = (await this.#rpc.populations.getPopulation({ name: population.name })).population!;
    }
    if (population.state === PopulationState.FAILED) {
      throw new DruthersError(Code.FailedPrecondition, population.error, "FIT_FAILED");
    }
    return population;
  }

  /** Deletes the study with all of its sessions. */
  async delete(): Promise<void> {
    await this.#rpc.studies.deleteStudy({ name: this.name });
  }
}
