import { assertEquals } from "@std/assert";
import { toBase64 } from "../../grpc/_wire/base64.ts";
import { run, TOOLS } from "../tools.ts";
import { descriptors } from "./interop_types.ts";

/** Has connect-es, on Node, call every method of the interop service. */
export async function callWithConnectEs(
  url: string,
  protocol: "connect" | "grpc-web" | "grpc",
  httpVersion: "1.1" | "2",
): Promise<void> {
  const script = `${import.meta.dirname}/connect_es_peer.mjs`;
  const { stdout, stderr } = await run(
    "node24",
    [script, url, protocol, httpVersion, toBase64(descriptors)],
    { env: { NODE_PATH: `${TOOLS}/grpc/node_modules` } },
  );
  assertEquals(stdout, "passed\n", stderr);
}
