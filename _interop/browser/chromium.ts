/**
 * Starts the system's Chromium for browser suites, headless and with its
 * background networking off. `CHROMIUM` may name the program.
 *
 * @module
 */
import { createHash, X509Certificate } from "node:crypto";
import { type Browser, chromium } from "playwright-core";
import { certificates } from "../../_testing/certificates.ts";
import { tool } from "../tools.ts";

export type { Browser, Page } from "playwright-core";

/**
 * A browser with a new, empty profile, which `await using` closes. It trusts
 * the key of `certificates.server`, and finds no host but loopback.
 */
export function launchChromium(args: string[] = []): Promise<Browser> {
  const key = new X509Certificate(certificates.server.cert).publicKey
    .export({ type: "spki", format: "der" });
  const pin = createHash("sha256").update(key).digest("base64");
  return chromium.launch({
    executablePath: Deno.env.get("CHROMIUM") ?? tool("chromium"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
      `--ignore-certificate-errors-spki-list=${pin}`,
      ...args,
    ],
  });
}
