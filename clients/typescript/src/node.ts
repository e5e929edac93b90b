import type { SecureContextOptions } from "node:tls";
import { createGrpcTransport } from "@connectrpc/connect-node";
import { Client } from "./client.js";
import type { Options } from "./transport.js";

export interface NodeOptions extends Options {
  /** True for the system's authorities, or Node's options: `ca`, and for mutual TLS `cert` and `key`. */
  tls?: boolean | SecureContextOptions;
}

/** A client over gRPC. It needs no closing, because an idle connection does not keep Node running. */
export function connect(address = "127.0.0.1:50051", { tls = false, ...options }: NodeOptions = {}): Client {
  if (address.includes("://")) throw new TypeError(`${address} is not of the form HOST:PORT`);
  const baseUrl = `${tls ? "https" : "http"}://${address}`;
  return new Client(createGrpcTransport({ baseUrl, nodeOptions: typeof tls === "object" ? tls : {} }), options);
}
