/**
 * Finds the ways in which names lead from a peer's certificate to an authority.
 * Each is only a candidate: no signature is checked here.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { nodeTls } from "../../_runtime/builtins.ts";
import { isGranted } from "../../_runtime/process.ts";
import { readPem } from "./pem.ts";
import { type Certificate, readCertificate, readSubject } from "./x509.ts";

/** Sent certificates that a search may visit, which bounds a peer's work for us. */
const MAX_STEPS = 32;

/** A candidate. */
export interface Path {
  /** The peer's own first, and each one's issuer after it. */
  readonly links: readonly Certificate[];
  /** Whether the last one is a listed authority. */
  readonly isAnchored: boolean;
}

/** Certificates by subject, each read when it is first needed. */
class BySubject {
  readonly #bytes: Map<string | undefined, Uint8Array[]>;
  readonly #read = new Map<string, Certificate[]>();

  constructor(certificates: readonly Uint8Array[]) {
    this.#bytes = Map.groupBy(certificates, (it) => readSubject(it)?.key);
  }

  /** Those with this key of a name, less any that are malformed. */
  named(key: string): readonly Certificate[] {
    const found = this.#bytes.get(key);
    if (found === undefined) return [];
    if (!this.#read.has(key)) this.#read.set(key, found.flatMap(readIfSound));
    return this.#read.get(key)!;
  }
}

function readIfSound(der: Uint8Array): Certificate[] {
  try {
    return [readCertificate(der)];
  } catch {
    return [];
  }
}

/** The certificates that are trusted without a chain. */
export class Authorities {
  static #runtime: { list: string[]; value: Authorities } | undefined;
  readonly listed: BySubject;
  /** If not, the engine may trust others, which we cannot see. */
  readonly isComplete: boolean;

  constructor(certificates: readonly Uint8Array[], isComplete: boolean) {
    this.listed = new BySubject(certificates);
    this.isComplete = isComplete;
  }

  /** From texts that an engine has taken already, so damaged ones are skipped. */
  static fromPem(texts: readonly string[], isComplete: boolean): Authorities {
    return new Authorities(texts.flatMap(blocksOf), isComplete);
  }

  /** As many of the runtime's own as it shows. */
  static ofRuntime(): Authorities {
    if (!isGranted({ name: "sys" })) {
      return new Authorities([], false);
    }
    // The list is the same object until the program replaces it.
    const list = nodeTls().getCACertificates();
    if (this.#runtime?.list !== list) {
      this.#runtime = { list, value: this.fromPem(list, false) };
    }
    return this.#runtime.value;
  }
}

function blocksOf(text: string): Uint8Array[] {
  const blocks = text.match(/-----BEGIN [^-]+-----[^-]+-----END [^-]+-----/g);
  return (blocks ?? []).flatMap((block) => {
    try {
      return readPem(block, "ca")[0].bytes;
    } catch {
      return [];
    }
  });
}

/**
 * The candidates for a chain, of which there is at least one. Those that pass
 * no authority's name are given too, without an anchor and the longest first.
 *
 * @throws {TlsError} If the first certificate is malformed.
 */
export function findPaths(
  [first, ...others]: readonly Uint8Array[],
  { listed }: Authorities,
): Path[] {
  const leaf = readCertificate(first);
  const isLeaf = ({ der }: Certificate) => Buffer.compare(der, first) === 0;
  const paths: Path[] = listed.named(leaf.subject.key).some(isLeaf)
    ? [{ links: [leaf], isAnchored: true }]
    : [];
  const sent = new BySubject(others);
  let steps = 0;

  function extend(links: Certificate[], isNamed: boolean): void {
    const { key } = links.at(-1)!.issuer;
    const anchors = listed.named(key);
    for (const anchor of anchors) {
      if (isLeaf(anchor)) continue;
      paths.push({ links: [...links, anchor], isAnchored: true });
    }
    isNamed ||= anchors.length > 0;
    for (const issuer of sent.named(key)) {
      if (links.includes(issuer) || isLeaf(issuer)) continue;
      if (++steps > MAX_STEPS) break;
      extend([...links, issuer], isNamed);
    }
    if (!isNamed) paths.push({ links, isAnchored: false });
  }

  extend([leaf], false);
  return paths;
}
