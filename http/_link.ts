import { ignore, toError } from "../_internal/async.ts";
import { EMPTY } from "../_internal/bytes.ts";
import type { Connection } from "../_internal/connection.ts";
import { withoutContext } from "../_internal/context.ts";
import {
  createConnection,
  OWN_STEPS,
  type ReadResult,
  type SteppedTransport,
  type Steps,
  stepsOf,
} from "../_internal/create_connection.ts";
import { afterPoll } from "../_internal/poll.ts";
import {
  startSweeping,
  stopSweeping,
  sweepPeriod,
  type Swept,
} from "../_internal/sweeper.ts";
import { Timeout } from "../_internal/timeout.ts";
import { atTurnEnd, type TurnJob, turnTime } from "../_internal/turn.ts";
import { errors } from "../_runtime/errors.ts";
import { closedEarly, InterruptedError } from "./errors.ts";
import type { Limits } from "./limits.ts";

/** Milliseconds that one connection may work before the others get a turn. */
export const TIME_SLICE = 4;

/** When any link last read, by `performance.now()`: a clock that costs nothing. */
export let lastReadAt = 0;

/** The session on top of a {@linkcode Link}. */
export interface LinkOwner {
  /**
   * Whether to read what has arrived after a write fails. A server that refuses
   * an upload and closes has often said why.
   */
  readonly readsAfterFailure?: boolean;
  /** Takes lent bytes, or `null` at the peer's end. */
  receive(bytes: Uint8Array | null): void;
  /** Whether to read on. When that turns true, call `Link.read`. */
  wantsBytes(): boolean;
  /** The next bytes to write, lent until the next call. */
  takeOutput(): Uint8Array | undefined;
  /** Whether the end of the connection would cut no message short. */
  isIdle?(): boolean;
  /** Milliseconds that a write may stall, in place of `stallTimeout`. */
  writeTimeout?(): number | undefined;
  sweep(now: number): void;
  /** The connection is closed. Called once. */
  close(error: Error | undefined): void;
}

/**
 * Does all the waiting on a connection for a session, which can then be
 * synchronous. It keeps one read under way while the owner wants bytes, and
 * writes the owner's output once at the end of each turn of the event loop.
 *
 * A link starts `open`. After `end` it is `ending` until the output is written,
 * then `lingering`, which discards input until the peer closes, and then
 * `closed`. `detach` gives the connection to another owner instead.
 *
 * Reads and writes on a busy socket can settle without returning to the event
 * loop, so the link interrupts a long run of either.
 *
 * Whichever request set it going, the link calls its owner in no async context.
 */
export class Link implements TurnJob, Swept {
  readonly connection: Connection;
  /** When bytes last arrived, on the `performance.now()` clock. */
  receivedAt: number = performance.now();
  readonly #owner: LinkOwner;
  readonly #steps: Steps;
  readonly #stallTimeout: number;
  readonly #period: number;
  readonly #closed = Promise.withResolvers<Error | undefined>();
  #state: "open" | "ending" | "lingering" | "detached" | "closed" = "open";
  #reading: Promise<ReadResult> | undefined;
  #receiving = false;
  #yielding = false;
  /** When the present run of reads began, or 0. A turn's end ends a run. */
  #readingSince = 0;
  #awaitingTurnEnd = false;
  /** The same for writes. It is -1 during the first, to save reading the clock. */
  #writingSince = 0;
  #peerEnded = false;
  #writeFailure: unknown;
  #scheduled = false;
  #writing = false;
  /** The bytes of a write that may take only some of them. */
  #offered: Uint8Array = EMPTY;
  /** When a sweep first saw the write under way. Writes need no clock then. */
  #blockedSince = 0;
  #linger = 0;
  #lingerTimer: Timeout | undefined;
  #patientUntil = 0;
  #cause: Error | undefined;
  #flushed: PromiseWithResolvers<void> | undefined;

  constructor(connection: Connection, limits: Limits, owner: LinkOwner) {
    this.connection = connection;
    this.#owner = owner;
    this.#steps = stepsOf(connection);
    this.#stallTimeout = limits.stallTimeout;
    this.#period = sweepPeriod(
      limits.headTimeout,
      limits.idleTimeout,
      limits.stallTimeout,
      limits.drainTimeout,
      limits.keepaliveInterval ?? Infinity,
      limits.keepaliveTimeout ?? Infinity,
      limits.maxConnectionAge ?? Infinity,
      limits.maxConnectionAgeGrace ?? Infinity,
    );
    startSweeping(this, this.#period);
  }

  get open(): boolean {
    return this.#state === "open";
  }

  /** Whether bytes are on their way out. */
  get busy(): boolean {
    return this.#writing || this.#scheduled;
  }

  get closed(): Promise<Error | undefined> {
    return this.#closed.promise;
  }

  /** Reads, if the owner wants bytes and no read is under way. */
  read(): void {
    // A read may overwrite the bytes that the owner is still parsing.
    if (this.#receiving || this.#yielding) return;
    if (this.#reading !== undefined || this.#peerEnded) return;
    if (this.#state === "closed" || this.#state === "detached") return;
    // After a failed write, no more can come than the socket already holds.
    const mayPause = this.#state === "open" && !this.#writeFailure;
    if (mayPause && !this.#owner.wantsBytes()) return;
    withoutContext(this.#startRead, this);
  }

  #startRead(): void {
    this.#reading = this.#steps.startRead();
    this.#reading.then(this.#onRead, this.#onReadFailure);
  }

  /**
   * Lets other connections have a turn of the event loop, then calls `resume`
   * and reads on. No read starts meanwhile. One call at a time.
   */
  yieldTurn(resume?: () => void): void {
    this.#yielding = true;
    afterPoll(() => {
      this.#yielding = false;
      this.#readingSince = 0;
      try {
        if (this.#state === "open") resume?.();
        this.read();
      } catch (error) {
        this.close(toError(error));
      }
    });
  }

  /** Writes the owner's output at the end of this turn. */
  flush(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    atTurnEnd(this);
  }

  /** Resolves once all output is written, and rejects if it cannot be. */
  flushed(): Promise<void> {
    if (!this.busy) return Promise.resolve();
    if (this.#state === "closed") return Promise.reject(this.#whyClosed());
    return (this.#flushed ??= Promise.withResolvers()).promise;
  }

  /**
   * Closes once the output is written. With a `linger`, it first half-closes
   * and discards input for that long at most: closing with input unread would
   * reset the connection, and the peer could lose our last bytes (RFC 9112
   * §9.6). `patient` starts the linger anew with each input,
   * up to the stall timeout, for a peer whose input shows that it still reads.
   */
  end(linger: number, cause?: Error, patient = false): void {
    if (this.#state !== "open") return;
    if (this.#writeFailure) return this.close(cause);
    this.#state = "ending";
    // The owner will not be resumed, and only a read sees the peer close.
    this.#yielding = false;
    this.#linger = linger;
    this.#cause = cause;
    if (patient) this.#patientUntil = performance.now() + this.#stallTimeout;
    this.flush();
    this.read();
  }

  close(error?: Error): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    stopSweeping(this, this.#period);
    this.#lingerTimer?.clear();
    const cause = this.#cause ??= error;
    withoutContext(() => {
      this.connection.close();
      this.#flushed?.reject(this.#whyClosed());
      this.#owner.close(cause);
    });
    this.#closed.resolve(cause);
  }

  /**
   * Hands the connection over, with the bytes that were read too far. Its
   * writes follow the owner's output, and closing it closes this link.
   */
  detach(unread: Uint8Array): Connection {
    const { connection } = this;
    if (this.#state === "open") this.#state = "detached";
    let first = unread.length > 0 ? unread : undefined;
    let reading = this.#reading;
    this.flushed().catch(ignore);
    const afterFlush = (step: () => Promise<void>) =>
      this.#flushed?.promise.then(step) ?? step();
    const inner = this.#steps;
    const steps: Steps = {
      startRead: () => {
        if (first !== undefined) {
          const read = Promise.resolve(first);
          first = undefined;
          return read;
        }
        if (this.#peerEnded) return Promise.resolve(null);
        const read = reading ?? inner.startRead();
        reading = undefined;
        return read;
      },
      finishRead: (result) =>
        result instanceof Uint8Array ? result : inner.finishRead(result),
      writeSome: (bytes) =>
        this.#flushed?.promise.then(() => inner.writeSome(bytes)) ??
          inner.writeSome(bytes),
    };
    const transport: SteppedTransport = {
      [OWN_STEPS]: steps,
      read: () => steps.startRead().then(steps.finishRead),
      write: (bytes) => afterFlush(() => connection.write(bytes)),
      closeWrite: () => afterFlush(() => connection.closeWrite()),
      close: () => {
        if (this.#flushed === undefined) this.close();
        else this.#flushed.promise.then(() => this.close(), ignore);
      },
      ref: () => connection.ref(),
      unref: () => connection.unref(),
    };
    return createConnection(transport, connection);
  }

  onTurnEnd(): void {
    this.#scheduled = false;
    this.#readingSince = 0;
    this.#writingSince = -1;
    if (!this.#writing) this.#write();
  }

  sweep(now: number): void {
    if (this.#writing) {
      this.#blockedSince ||= performance.now();
      const own = this.open && !this.#writeFailure;
      const timeout = own && this.#owner.writeTimeout?.() || this.#stallTimeout;
      if (now - this.#blockedSince >= timeout) {
        return this.close(
          new InterruptedError(
            "timeout",
            `The peer took no bytes for ${timeout} ms`,
          ),
        );
      }
    }
    if (this.#state === "open") this.#owner.sweep(now);
  }

  #write(): void {
    if (this.#state === "closed" || this.#state === "lingering") return;
    try {
      const bytes = this.#owner.takeOutput();
      if (bytes === undefined) return this.#onFlushed();
      this.#writing = true;
      this.#blockedSince = 0;
      this.#offered = bytes;
      this.#steps.writeSome(bytes).then(this.#onWritten, this.#onWriteFailure);
    } catch (error) {
      this.close(toError(error));
    }
  }

  #onFlushed(): void {
    this.#flushed?.resolve();
    this.#flushed = undefined;
    if (this.#state === "detached") stopSweeping(this, this.#period);
    // Taking the output may have made more.
    if (this.#state !== "ending" || this.#scheduled) return;
    if (this.#peerEnded || this.#linger === 0) return this.close();
    this.#state = "lingering";
    this.#startLinger();
    this.connection.closeWrite().catch(() => this.close());
  }

  #startLinger(): void {
    this.#lingerTimer?.clear();
    this.#lingerTimer = new Timeout(() => this.close(), this.#linger);
  }

  #discardInput(ended: boolean): void {
    if (this.#state !== "lingering") return;
    if (ended) this.close();
    else if (performance.now() < this.#patientUntil) this.#startLinger();
  }

  /** A link with nothing to write must ask to be told when the turn ends. */
  #noteRead(now: number): void {
    if (this.#readingSince === 0) this.#readingSince = now;
    else if (!this.#awaitingTurnEnd) {
      this.#awaitingTurnEnd = true;
      this.#readingSince = now;
      const onTurnEnd = () => {
        this.#awaitingTurnEnd = false;
        this.#readingSince = 0;
      };
      atTurnEnd({ onTurnEnd });
    }
  }

  #hasWrittenLong(): boolean {
    const now = performance.now();
    return now - (this.#writingSince ||= now) >= TIME_SLICE;
  }

  #whyClosed(): Error {
    return this.#cause ?? closedEarly();
  }

  readonly #onWritten = (count: number | void): void => {
    const offered = this.#offered;
    this.#offered = EMPTY;
    if (typeof count === "number" && count < offered.length) {
      return void this.connection.write(offered.subarray(count))
        .then(this.#onWritten, this.#onWriteFailure);
    }
    if (this.#writingSince === -1) this.#writingSince = 0;
    else if (this.#hasWrittenLong()) {
      this.#writingSince = -1;
      return afterPoll(this.#onWritten);
    }
    this.#writing = false;
    if (!this.#scheduled) this.#write();
  };

  readonly #onRead = (result: ReadResult): void => {
    // The new owner has the same promise.
    if (this.#state === "detached") return;
    this.#reading = undefined;
    const bytes = this.#steps.finishRead(result);
    if (bytes === null) {
      // A write already failed, so this EOF is a reset, not a clean close.
      if (this.#writeFailure) return this.#onFailure(this.#writeFailure);
      this.#peerEnded = true;
    }
    const now = this.#readingSince === 0 ? turnTime() : performance.now();
    lastReadAt = this.receivedAt = now;
    this.#noteRead(now);
    try {
      this.#receiving = true;
      if (this.#state === "open") this.#owner.receive(bytes);
      else this.#discardInput(bytes === null);
      this.#receiving = false;
      if (now - this.#readingSince < TIME_SLICE) this.read();
      else if (!this.#yielding) this.yieldTurn();
    } catch (error) {
      this.close(toError(error));
    }
  };

  /** `#writing` stays set: no more is written, and the stall timeout applies. */
  readonly #onWriteFailure = (cause: unknown): void => {
    if (!this.open || this.#peerEnded || !this.#owner.readsAfterFailure) {
      return this.#onFailure(cause);
    }
    this.#writeFailure = toError(cause);
    this.read();
  };

  readonly #onReadFailure = (cause: unknown): void => {
    // Browsers close an idle TLS connection without close_notify.
    const leftIdle = cause instanceof errors.UnexpectedEof && this.open &&
      !this.busy && this.#owner.isIdle?.();
    if (this.#state === "lingering" || leftIdle) this.close();
    else if (this.#state !== "detached") this.#onFailure(cause);
  };

  readonly #onFailure = (cause: unknown): void => {
    if (this.#state === "closed") return;
    const message = `The connection failed: ${toError(cause).message}`;
    this.close(new InterruptedError("lost", message, { cause }));
  };
}
