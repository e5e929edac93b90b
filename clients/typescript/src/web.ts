import { createConnectTransport } from "@connectrpc/connect-web";
import { Client } from "./client.js";
import type { Options } from "./transport.js";

/** A client over `fetch`, for the URL of `druthers serve --http`. */
export function connect(url: string, options: Options = {}): Client {
  // Binary, because JSON cannot carry a NaN to the service, which would name the cell that holds it.
  return new Client(createConnectTransport({ baseUrl: url, useBinaryFormat: true }), options);
}
