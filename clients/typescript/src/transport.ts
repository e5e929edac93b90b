/** Calls with deadlines and safe retries. */

import { create, toBinary } from "@bufbuild/protobuf";
import { type Client, Code, createClient, type Transport } from "@connectrpc/connect";
import { DruthersError, fromRpc } from "./errors.js";
import { PopulationService } from "./generated/druthers/v1/population_pb.js";
import { SessionService } from "./generated/druthers/v1/session_pb.js";
import { StudyService } from "./generated/druthers/v1/study_pb.js";

const LARGEST_MESSAGE = 64 * 2 ** 20;
const LONGEST_PAUSE_MS = 1000;
// An attempt with less time than this could not even report what went wrong.
const SHORTEST_ATTEMPT_MS = 250;

export interface Options {
  /** An API key or a session token. A browser should only ever hold a token. */
  apiKey?: string;
  /** Each call's deadline, retries included. Default 30,000. */
  timeoutMs?: number;
}

/** Every method of the API, with the generated messages. */
export interface Rpc {
  studies: Client<typeof StudyService>;
  sessions: Client<typeof SessionService>;
  populations: Client<typeof PopulationService>;
}

export function openRpc(plain: Transport, options: Options): Rpc {
  const transport = retrying(plain, options);
  return {
    studies: createClient(StudyService, transport),
    sessions: createClient(SessionService, transport),
    populations: createClient(PopulationService, transport),
  };
}

function retrying(plain: Transport, { apiKey, timeoutMs = 30_000 }: Options): Transport {
  return {
    stream: plain.stream.bind(plain),
    async unary(method, signal, ownTimeoutMs, ownHeaders, input, context) {
      const headers = new Headers(ownHeaders);
      if (apiKey) headers.set("authorization", `Bearer ${apiKey.trim()}`);
      // A copy, so that a caller who sends one message twice gets two request ids.
      const request = { ...create(method.input, input) };
      if ("requestId" in request) request.requestId ||= randomId();
      checkSize(toBinary(method.input, request).length);

      const deadline = performance.now() + (ownTimeoutMs ?? timeoutMs);
      const leftMs = () => Math.max(1, Math.ceil(deadline - performance.now()));
      let last: DruthersError | undefined;
      for (let backoffMs = 100; ; backoffMs = Math.min(2 * backoffMs, LONGEST_PAUSE_MS)) {
        try {
          return await plain.unary(method, signal, leftMs(), headers, request, context);
        } catch (cause) {
          signal?.throwIfAborted();
          const error = fromRpc(cause);
          // The error before it says more than "out of time".
          if (last && error.code === Code.DeadlineExceeded && !error.reason) throw last;
          const pauseMs = Math.max(error.retryMs ?? 0, backoffMs) * (1 + 0.3 * Math.random());
          if (error.retryMs === undefined || pauseMs + SHORTEST_ATTEMPT_MS > leftMs()) throw error;
          last = error;
          await sleep(pauseMs);
        }
      }
    },
  };
}

function checkSize(bytes: number): void {
  if (bytes > LARGEST_MESSAGE) {
    const message = `the request is ${Math.round(bytes / 2 ** 20)} MiB, but the limit is 64 MiB a message`;
    throw new DruthersError(Code.InvalidArgument, message, "LIMIT_EXCEEDED");
  }
}

/** Not crypto.randomUUID, which browsers withhold from pages without TLS. */
function randomId(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export async function allPages<Page extends { nextPageToken: string }>(
  list: (page: { pageSize: number; pageToken: string }) => Promise<Page>,
): Promise<Page[]> {
  const pages: Page[] = [];
  let pageToken = "";
  do {
    const page = await list({ pageSize: 1000, pageToken });
    pages.push(page);
    pageToken = page.nextPageToken;
  } while (pageToken);
  return pages;
}
