import { checkInteger } from "../_internal/checks.ts";
import { DeflateExtension } from "./_deflate/codec.ts";
import { zlibWorks } from "./_deflate/zlib.ts";
import type { Extension, ExtensionParameters } from "./extension.ts";

/** Options of permessage-deflate. The first four are its parameters. */
export interface DeflateOptions {
  /** Has the server compress each message by itself. Default `false`. */
  serverNoContextTakeover?: boolean;
  /** Has the client compress each message by itself. Default `false`. */
  clientNoContextTakeover?: boolean;
  /** The server's window, as a power of two from 8 to 15. Default 15. */
  serverMaxWindowBits?: number;
  /** The client's window, as a power of two from 8 to 15. Default 15. */
  clientMaxWindowBits?: number;
  /** Messages of fewer bytes than this go plain. Default 1,024. */
  threshold?: number;
  /** zlib's level, from 0 (none) to 9 (smallest). Default 6. */
  level?: number;
}

/** The four parameters of RFC 7692 §7.1, as an offer or an answer has them. */
interface Terms {
  serverForgets: boolean;
  clientForgets: boolean;
  serverBits: number | undefined;
  /** `true` in an offer says only that the client can be given a limit. */
  clientBits: number | true | undefined;
}

const MAX_BITS = 15;

/**
 * The permessage-deflate extension (RFC 7692). The `compression` option is
 * short for listing it last in `extensions`.
 *
 * @throws {RangeError} If an option is out of range.
 */
export function perMessageDeflate(options: DeflateOptions = {}): Extension {
  const {
    serverNoContextTakeover: serverForgets = false,
    clientNoContextTakeover: clientForgets = false,
    serverMaxWindowBits: serverBits = MAX_BITS,
    clientMaxWindowBits: clientBits = MAX_BITS,
    threshold = 1024,
    level = 6,
  } = options;
  checkInteger(serverBits, "serverMaxWindowBits", 8, MAX_BITS);
  checkInteger(clientBits, "clientMaxWindowBits", 8, MAX_BITS);
  checkInteger(threshold, "threshold", 0, Number.MAX_SAFE_INTEGER);
  checkInteger(level, "level", 0, 9);
  const activate = (terms: Terms) =>
    new DeflateExtension({
      server: { bits: bitsOf(terms.serverBits), forgets: terms.serverForgets },
      client: { bits: bitsOf(terms.clientBits), forgets: terms.clientForgets },
      threshold,
      level,
    });
  return {
    name: "permessage-deflate",
    offer: () =>
      !zlibWorks() ? [] : [formatTerms({
        serverForgets,
        clientForgets,
        serverBits: serverBits < MAX_BITS ? serverBits : undefined,
        clientBits: clientBits < MAX_BITS ? clientBits : true,
      })],
    accept(parameters) {
      const offer = parseTerms(parameters);
      if (offer === undefined || !zlibWorks()) return undefined;
      // §7.1.2.2: a client that did not offer it cannot be given a limit.
      if (clientBits < MAX_BITS && !offer.clientBits) return undefined;
      const terms: Terms = {
        serverForgets: serverForgets || offer.serverForgets,
        clientForgets: clientForgets || offer.clientForgets,
        serverBits: narrower(serverBits, offer.serverBits),
        clientBits: narrower(clientBits, offer.clientBits),
      };
      return { parameters: formatTerms(terms), active: activate(terms) };
    },
    confirm(parameters) {
      const answer = parseTerms(parameters);
      if (answer === undefined || answer.clientBits === true) {
        throw new Error("the parameters of permessage-deflate are malformed");
      }
      if (
        serverForgets && !answer.serverForgets ||
        bitsOf(answer.serverBits) > serverBits
      ) {
        throw new Error("permessage-deflate was agreed on other terms");
      }
      return activate({
        ...answer,
        clientForgets: clientForgets || answer.clientForgets,
        clientBits: narrower(clientBits, answer.clientBits),
      });
    },
  };
}

function bitsOf(bits: Terms["clientBits"]): number {
  return typeof bits === "number" ? bits : MAX_BITS;
}

/** The smaller window, or `undefined` if neither side has named one. */
function narrower(
  ours: number,
  theirs: Terms["clientBits"],
): number | undefined {
  if (typeof theirs === "number") return Math.min(ours, theirs);
  return ours < MAX_BITS ? ours : undefined;
}

/** `undefined` for an unknown parameter or a bad value (§7). */
function parseTerms(parameters: ExtensionParameters): Terms | undefined {
  const {
    server_no_context_takeover: serverForgets,
    client_no_context_takeover: clientForgets,
    server_max_window_bits: serverBits,
    client_max_window_bits: clientBits,
    ...unknown
  }: Partial<ExtensionParameters> = parameters;
  const isBits = (value: string | true | undefined) =>
    value === undefined || /^(?:8|9|1[0-5])$/.test(String(value));
  if (
    Object.keys(unknown).length > 0 || typeof serverForgets === "string" ||
    typeof clientForgets === "string" || !isBits(serverBits) ||
    !(clientBits === true || isBits(clientBits))
  ) return undefined;
  return {
    serverForgets: serverForgets === true,
    clientForgets: clientForgets === true,
    serverBits: serverBits === undefined ? undefined : Number(serverBits),
    clientBits: typeof clientBits === "string"
      ? Number(clientBits)
      : clientBits,
  };
}

function formatTerms(terms: Terms): ExtensionParameters {
  const { serverForgets, clientForgets, serverBits, clientBits } = terms;
  const parameters: Record<string, string | true> = {};
  if (serverForgets) parameters.server_no_context_takeover = true;
  if (clientForgets) parameters.client_no_context_takeover = true;
  if (serverBits) parameters.server_max_window_bits = String(serverBits);
  if (clientBits) {
    parameters.client_max_window_bits = clientBits === true || `${clientBits}`;
  }
  return parameters;
}
