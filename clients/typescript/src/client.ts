import type { JsonObject } from "@bufbuild/protobuf";
import type { Transport } from "@connectrpc/connect";
import * as encoding from "./encoding.js";
import type { Page, Settings } from "./generated/druthers/v1/study_pb.js";
import { Session } from "./session.js";
import { Study } from "./study.js";
import { allPages, type Options, openRpc, type Rpc } from "./transport.js";

export interface StudyOptions extends Partial<Omit<Settings, "$typeName" | "$unknown">> {
  /** Without any, profiles are generated from the criteria's levels. */
  alternatives?: encoding.Alternatives;
  /** A plain list of names needs none. */
  criteria?: encoding.Criteria;
  /** Combinations of levels that generated profiles never show. */
  prohibited?: encoding.Values[];
  /** Pairs of criteria whose worths depend on each other. */
  interactions?: (readonly [string, string])[];
  /** The options of questions that everyone gets last: ids, or a generated profile's values. */
  fixedQuestions?: (string | encoding.Values)[][];
  /** What respondents see and may do. */
  page?: Partial<Omit<Page, "$typeName" | "$unknown">>;
  title?: string;
  studyId?: string;
}

/** Made by `connect` of druthers-client/node or druthers-client/web, or from any Connect transport. */
export class Client {
  /** For what the methods here do not cover. It has the same deadlines, request ids, retries and errors. */
  readonly rpc: Rpc;

  constructor(transport: Transport, options: Options = {}) {
    this.rpc = openRpc(transport, options);
  }

  async createStudy(options: StudyOptions): Promise<Study> {
    const { alternatives = [], criteria: given = {}, prohibited, title, studyId, ...rest } = options;
    const { interactions = [], fixedQuestions = [], page, ...settings } = rest;
    const criteria = encoding.criteria(given);
    const { study } = await this.rpc.studies.createStudy({
      study: {
        title,
        criteria,
        prohibited: prohibited as JsonObject[] | undefined,
        interactions: interactions.map((pair) => ({ criteria: [...pair] })),
        fixedQuestions: fixedQuestions.map((each) => ({ options: each.map(encoding.option) })),
        settings,
        page,
      },
      alternatives: encoding.catalogue(alternatives, encoding.vectorsAmong(criteria)),
      studyId,
    });
    return new Study(this.rpc, study!);
  }

  async getStudy(name: string): Promise<Study> {
    return new Study(this.rpc, (await this.rpc.studies.getStudy({ name })).study!);
  }

  async studies(): Promise<Study[]> {
    const pages = await allPages((page) => this.rpc.studies.listStudies(page));
    return pages.flatMap((page) => page.studies.map((study) => new Study(this.rpc, study)));
  }

  async getSession(name: string): Promise<Session> {
    return new Session(this.rpc, (await this.rpc.sessions.getSession({ name })).session!);
  }
}
