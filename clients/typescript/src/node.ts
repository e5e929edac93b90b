import type { SecureContextOptions } from "node:tls";
import { create, toBinary } from "@bufbuild/protobuf";
import type { Transport } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { Client } from "./client.js";
import type { Options } from "./transport.js";

// A frozen replica never closes its connection. While a call waits, pings find that out within 4 s.
const PINGS = { pingIntervalMs: 1000, pingTimeoutMs: 3000 };
// On a slow link, a ping would time out behind a larger request.
const LARGEST_PINGED_REQUEST = 64 * 2 ** 10;

export interface NodeOptions extends Options {
  /** True for the system's authorities, or Node's options: `ca`, and for mutual TLS `cert` and `key`. */
  tls?: boolean | SecureContextOptions;
}

/** A client over gRPC. It needs no closing, because an idle connection does not keep Node running. */
export function connect(address = "127.0.0.1:50051", { tls = false, ...options }: NodeOptions = {}): Client {
  if (address.includes("://")) throw new TypeError(`${address} is not of the form HOST:PORT`);
  const baseUrl = `${tls ? "https" : "http"}://${address}`;
  const transport = (pings = {}) => {
    const sessionManager = new Connections(baseUrl, pings, typeof tls === "object" ? tls : {});
    return createGrpcTransport({ baseUrl, sessionManager });
  };
  return new Client(bySize(transport(PINGS), transport()), options);
}

const ignore = () => {};

/**
 * When a service ends an idle connection, Connect destroys it with an error. If a call comes before Node reports that,
 * Connect has stopped listening, and the error would end the program. Calls get their errors through their streams.
 */
class Connections extends Http2SessionManager {
  override async request(...call: Parameters<Http2SessionManager["request"]>) {
    const stream = await super.request(...call);
    stream.session?.off("error", ignore).on("error", ignore);
    return stream;
  }
}

function bySize(pinged: Transport, unpinged: Transport): Transport {
  return {
    stream: pinged.stream.bind(pinged),
    unary(method, signal, timeoutMs, headers, input, context) {
      const bytes = toBinary(method.input, create(method.input, input)).length;
      const transport = bytes > LARGEST_PINGED_REQUEST ? unpinged : pinged;
      return transport.unary(method, signal, timeoutMs, headers, input, context);
    },
  };
}
