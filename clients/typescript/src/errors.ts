import { fromBinary } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { DurationSchema, durationMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";

// The transports report a refused or broken connection under any of these, depending on when it broke.
const BROKEN = [Code.Unavailable, Code.Aborted, Code.Canceled, Code.Internal, Code.Unknown];
const text = new TextDecoder();

/** A call failed, after any retries that were safe and fitted in its deadline. */
export class DruthersError extends Error {
  override name = "DruthersError";

  constructor(
    readonly code: Code,
    message: string,
    /** A constant such as NO_WORKER or LIMIT_EXCEEDED. Empty if the error did not come from the service. */
    readonly reason = "",
    /** The request field at fault, if any. */
    readonly field = "",
    /** How long to wait before trying again, if that may help. */
    readonly retryMs?: number,
  ) {
    super(message);
  }
}

export function fromRpc(cause: unknown): DruthersError {
  const error = ConnectError.from(cause);
  const [reason, violation, delay] = ["ErrorInfo", "BadRequest", "RetryInfo"].map((type) => detail(error, type));
  if (!reason && BROKEN.includes(error.code)) {
    return new DruthersError(Code.Unavailable, `cannot reach Druthers: ${error.rawMessage}`, "", "", 100);
  }
  const field = violation && firstField(violation);
  const retryMs = delay && durationMs(fromBinary(DurationSchema, delay));
  return new DruthersError(error.code, error.rawMessage, text.decode(reason), text.decode(field), retryMs);
}

/** All that we need of each google.rpc detail is its field 1, which spares the package their schemas. */
function detail(error: ConnectError, type: string): Uint8Array | undefined {
  const found = error.details.find((each) => "type" in each && each.type === `google.rpc.${type}`);
  return found?.value instanceof Uint8Array ? firstField(found.value) : undefined;
}

function firstField(message: Uint8Array): Uint8Array | undefined {
  const reader = new BinaryReader(message);
  while (reader.pos < reader.len) {
    const [number, wireType] = reader.tag();
    if (number === 1) return reader.bytes();
    reader.skip(wireType);
  }
  return undefined;
}
