import { concat, EMPTY } from "../../_internal/bytes.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import type { BodyReader } from "../../http/body.ts";
import { ProtocolError } from "../../http/errors.ts";

/** After this many bytes of output, other connections get a turn. */
const WORK_PER_TURN = 1024 * 1024;

/** A coded body, from which a decoder takes as many bytes as it needs. */
export class CodedInput {
  /** The bytes that have been read and not yet taken. */
  bytes: Uint8Array = EMPTY;
  readonly #source: BodyReader;
  readonly #coding: string;
  #ended = false;
  #work = 0;

  constructor(source: BodyReader, coding: string) {
    this.#source = source;
    this.#coding = coding;
  }

  /** Reads until `bytes` has this many. False if the body ends first. */
  async has(count: number): Promise<boolean> {
    while (this.bytes.length < count && !this.#ended) {
      const chunk = await this.#source.read();
      if (chunk === null) this.#ended = true;
      else this.bytes = this.bytes.length ? concat([this.bytes, chunk]) : chunk;
    }
    return this.bytes.length >= count;
  }

  /** Like `has`, but a body that ends first is an error. */
  async need(count: number): Promise<void> {
    if (!await this.has(count)) throw this.cutShort();
  }

  /** Takes bytes that have been read. */
  take(count: number): Uint8Array {
    const taken = this.bytes.subarray(0, count);
    this.bytes = this.bytes.subarray(count);
    return taken;
  }

  /** Counts bytes of output, and gives something to wait for after many. */
  pace(size: number): Promise<void> | undefined {
    if ((this.#work += size) < WORK_PER_TURN) return undefined;
    this.#work = 0;
    return socketsPolled();
  }

  cutShort(): ProtocolError {
    return this.fault("it is cut short");
  }

  fault(why: string): ProtocolError {
    return new ProtocolError(`Cannot decode the ${this.#coding} body: ${why}`);
  }
}
