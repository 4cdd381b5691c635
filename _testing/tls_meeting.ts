/**
 * One TLS handshake between two of our endpoints, seen from both sides.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import {
  type Endpoint,
  tcp,
  tls,
  type TlsInfo,
  type TlsOptions,
} from "../endpoint/mod.ts";
import { portOf } from "./endpoints.ts";

const anyPort = tcp("127.0.0.1", 0);

/** Shakes hands once, and gives what each side learnt or the error it met. */
export async function meet(
  serving: TlsOptions | Endpoint,
  calling: TlsOptions,
): Promise<{ server: TlsInfo | Error; client: TlsInfo | Error }> {
  const refusal = Promise.withResolvers<Error>();
  const endpoint = "bind" in serving ? serving : tls(anyPort, serving);
  await using listener = await endpoint.bind({ onError: refusal.resolve });
  const served = listener.accept().then(async (connection) => {
    await using _ = connection;
    await connection?.write(Uint8Array.of(1)).catch(() => {});
    return connection?.tls as TlsInfo;
  });
  let result: TlsInfo | Error;
  try {
    await using connection = await tls(
      tcp("127.0.0.1", portOf(listener)),
      calling,
    ).connect();
    // In TLS 1.3 a client learns of its refusal only when it reads.
    assertEquals(await connection.read(), Uint8Array.of(1));
    result = connection.tls!;
  } catch (error) {
    result = error as Error;
  }
  return {
    server: await Promise.race([served, refusal.promise]),
    client: result,
  };
}

/** What a side learnt. Throws the error that it met instead. */
export function info(result: TlsInfo | Error): TlsInfo {
  if (result instanceof Error) throw result;
  return result;
}
