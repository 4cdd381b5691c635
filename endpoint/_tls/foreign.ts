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
  const authorities = trustOf(socket);
  await proveVerifier("server");
  await verifyChain({ ...peer, role: "server", authorities });
}

/** Only Deno shows what a context trusts. */
function trustOf({ ssl }: EngineSocket): Authorities {
  // Bun's chain may run on past a public root, through an old cross-signature.
  if (!IS_DENO) return Authorities.ofRuntime();
  const { ca, useDefaultCA } = ssl._secureContext!.context;
  return ca === undefined
    ? Authorities.ofRuntime()
    : Authorities.fromPem([ca].flat(), !useDefaultCA);
}
