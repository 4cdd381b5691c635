/**
 * What the parent and a worker say to each other. A frame is a type of one
 * byte, the lengths of a topic (two bytes) and a payload (four), and those two.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import { ignore } from "../../_internal/async.ts";
import { EMPTY } from "../../_internal/bytes.ts";
import { InputBuffer } from "../../_internal/buffers/input_buffer.ts";
import { OutputBuffer } from "../../_internal/buffers/output_buffer.ts";
import type { ProcessChannel } from "../../_runtime/process_child.ts";
import type { Credentials } from "../_credentials.ts";

export const FrameType = {
  /** To a worker, first of all: a {@linkcode Setup} in JSON. */
  SETUP: 0,
  /** To the parent: the worker listens. Its `firstValues`, in JSON. */
  READY: 1,
  /** To a worker: renewed {@linkcode Credentials} in JSON. It sends one back. */
  RENEW: 2,
  /** To a worker: stop accepting, finish open requests and exit. */
  DRAIN: 3,
  /** To the parent, which sends one back once the subscription holds. */
  SUBSCRIBE: 4,
  UNSUBSCRIBE: 5,
  /** Either way: a published message. */
  MESSAGE: 6,
  /** To a worker: messages of the topic are missing, or of any if it is empty. */
  GAP: 7,
} as const;

export type FrameType = typeof FrameType[keyof typeof FrameType];

/** What a worker needs that must not show in its command line. */
export interface Setup {
  readonly parent: number;
  /** Absent until the first worker listens. */
  readonly firstValues?: readonly [key: string, value: string][] | undefined;
  readonly credentials?: Credentials | undefined;
}

/** Takes a frame, whose payload is lent for the call. */
export type FrameHandler = (
  type: FrameType,
  topic: string,
  payload: Buffer,
) => void;

const HEAD_SIZE = 7;

/** Frames over a channel. Those sent during one write share the next. */
export class Pipe {
  /** Called whenever all that was sent has been written. */
  onIdle: (() => void) | undefined;
  readonly #channel: ProcessChannel;
  readonly #output = new OutputBuffer();
  /** Settles when what is in `#output` has been written. */
  #next: Promise<void> | undefined;
  #last: Promise<void> = Promise.resolve();
  #backlog = 0;

  constructor(channel: ProcessChannel) {
    this.#channel = channel;
  }

  /** The bytes that were sent and are not yet written. */
  get backlog(): number {
    return this.#backlog;
  }

  /** Resolves once the frame is written. It is never an unhandled rejection. */
  send(
    type: FrameType,
    topic = "",
    payload: Uint8Array = EMPTY,
  ): Promise<void> {
    const output = this.#output;
    const name = Buffer.from(topic);
    output.writeByte(type);
    output.writeByte(name.length >> 8);
    output.writeByte(name.length);
    output.writeUint32(payload.length);
    output.writeBytes(name);
    output.writeBytes(payload);
    this.#backlog += HEAD_SIZE + name.length + payload.length;
    if (this.#next === undefined) {
      this.#next = this.#last.then(() => this.#write());
      this.#last = this.#next.catch(ignore);
    }
    return this.#next;
  }

  sendJson(type: FrameType, value: unknown): Promise<void> {
    return this.send(type, "", Buffer.from(JSON.stringify(value)));
  }

  /** Resolves once all that was sent is written, or has failed. */
  flushed(): Promise<void> {
    return this.#last;
  }

  /** Hands over each frame, and resolves when the other process is gone. */
  async receive(handle: FrameHandler): Promise<void> {
    const input = new InputBuffer();
    for (let chunk; (chunk = await this.#channel.read()) !== null;) {
      input.push(chunk);
      const { buffer, byteOffset, length } = input.bytes;
      const bytes = Buffer.from(buffer, byteOffset, length);
      while (input.length >= HEAD_SIZE) {
        const { start } = input;
        const body = start + HEAD_SIZE + bytes.readUInt16BE(start + 1);
        const end = body + bytes.readUInt32BE(start + 3);
        if (end > input.end) break;
        input.start = end;
        const topic = bytes.toString("utf8", start + HEAD_SIZE, body);
        handle(bytes[start] as FrameType, topic, bytes.subarray(body, end));
      }
      input.keep();
    }
  }

  async #write(): Promise<void> {
    this.#next = undefined;
    const bytes = this.#output.takeCopy();
    try {
      await this.#channel.write(bytes);
    } finally {
      this.#backlog -= bytes.length;
      if (this.#backlog === 0) this.onIdle?.();
    }
  }
}
