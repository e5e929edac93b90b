import { Code } from "@connectrpc/connect";
import { type Alternatives, catalogue } from "./encoding.js";
import { DruthersError } from "./errors.js";
import { type Population, PopulationState } from "./generated/druthers/v1/population_pb.js";
import type * as api from "./generated/druthers/v1/study_pb.js";
import { Session } from "./session.js";
import { allPages, type Rpc, sleep } from "./transport.js";

const POLL_MS = 300;

/** A set of things to choose from. */
export class Study {
  readonly name: string;
  readonly title: string;
  readonly #rpc: Rpc;

  constructor(rpc: Rpc, message: api.Study) {
    this.#rpc = rpc;
    this.name = message.name;
    this.title = message.title;
  }

  async startSession(sessionId = ""): Promise<Session> {
    const { session } = await this.#rpc.sessions.createSession({ parent: this.name, sessionId });
    return new Session(this.#rpc, session!);
  }

  async sessions(): Promise<Session[]> {
    const pages = await allPages((page) => this.#rpc.sessions.listSessions({ parent: this.name, ...page }));
    return pages.flatMap((page) => page.sessions.map((session) => new Session(this.#rpc, session)));
  }

  async alternatives(): Promise<api.Alternative[]> {
    const pages = await allPages((page) => this.#rpc.studies.listAlternatives({ parent: this.name, ...page }));
    return pages.flatMap((page) => page.alternatives);
  }

  /** Adds or replaces the alternatives in `put`, and removes others by id, in one step. */
  async updateAlternatives({ put = [], remove = [] }: { put?: Alternatives; remove?: string[] }): Promise<void> {
    await this.#rpc.studies.updateAlternatives({ parent: this.name, alternatives: catalogue(put), removeIds: remove });
  }

  /** Learns from all the sessions, and waits for that. Sessions started later take it as their prior. */
  async fitPopulation(): Promise<Population> {
    let population = (await this.#rpc.populations.fitPopulation({ parent: this.name })).population!;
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
