/**
 * Judges a server that another library has connected to with `node:tls`.
 *
 * @module
 */
import type { Duplex } from "node:stream";
import { IS_DENO } from "../../_runtime/host.ts";
import { verifyChain } from "./chain.ts";
import { refused } from "./faults.ts";
import { Authorities } from "./paths.ts";
import { readPeer } from "./peer.ts";
import { proveVerifier } from "./proof.ts";
import type { EngineSocket } from "./replay.ts";

/**
 * Rejects if our own TLS would refuse the server's chain. The name is the
 * library's to check. A socket on which the user turned verification off passes.
 */
export async function verifyForeignServer(stream: Duplex): Promise<void> {
  const socket = stream as EngineSocket;
  if (socket._rejectUnauthorized === false) return;
  const peer = readPeer(socket);
  if (peer === undefined) throw refused("CERT_REJECTED");
  await proveVerifier("server");
  const verify = (authorities: Authorities) =>
    verifyChain({ ...peer, role: "server", authorities });
  if (IS_DENO) return await verify(trustOf(socket));
  // The context may trust the runtime's authorities, or others that we cannot
  // see. Bun lists a chain up to the one it took, or on past a public root.
  await verify(Authorities.ofRuntime())
    .catch(() => verify(new Authorities([], false)));
}

/** Only Deno shows what a context trusts. */
function trustOf({ ssl }: EngineSocket): Authorities {
  const { ca, useDefaultCA } = ssl._secureContext!.context;
  return ca === undefined
    ? Authorities.ofRuntime()
    : Authorities.fromPem([ca].flat(), !useDefaultCA);
}
