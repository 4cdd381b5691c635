/**
 * TLS over any connection, with `node:tls` as the engine and all I/O ours.
 *
 * `node:tls` could own the socket, but then it reads without limit while the
 * application is paused, and its listener accepts without being asked.
 *
 * The engine sits on a stream of ours, the wire. Records are read from the inner
 * connection and fed to it only while a read or the handshake waits, and a write
 * settles once its records are written, which gives backpressure both ways.
 * When the handshake ends, the engine's output is held while the peer is
 * checked. A refused peer gets at most an alert, and never a session ticket.
 *
 * @module
 */
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import { ignore, toError } from "../../_internal/async.ts";
import { concat, EMPTY } from "../../_internal/bytes.ts";
import type { Connection, Transport } from "../../_internal/connection.ts";
import { socketsPolled } from "../../_internal/poll.ts";
import { nextTurn } from "../../_internal/turn.ts";
import { nodeStream } from "../../_runtime/builtins.ts";
import { errors } from "../../_runtime/errors.ts";
import { IS_DENO, type Timer } from "../../_runtime/host.ts";
import { closedError } from "../_support.ts";
import {
  alertFor,
  droppedAfterHandshake,
  fromEngine,
  leftHandshake,
  notTls,
  type Side,
} from "./faults.ts";
import {
  alertRecord,
  beginsRecord,
  LONGEST_RECORD,
  ReceivedRecords,
  SentRecords,
} from "./records.ts";

/** The engine copies what it is given, so a long write goes in slices. */
const SLICE = 192 * 1024;

/** With SNI, the engine stalls on a long ClientHello that comes in one piece. */
const HELLO_SLICE = 2048;

/** One read can hold 10,000 tiny records. This many take about 2 ms. */
const RECORDS_PER_TURN = 1024;

/** Milliseconds that a failed write waits for its cause to be read. */
const ALERT_WAIT = 1000;

type Callback = (error?: Error | null) => void;

/** Where the engine reads and writes records. */
function createWire(
  send: (records: Uint8Array, done: Callback) => void,
): Duplex {
  const wire = new (nodeStream().Duplex)({
    // Records are fed when the application reads, not when the engine asks.
    read: ignore,
    write: (records, _, done) => send(records, done),
  });
  // On a failure the engine destroys its wire first, and then writes its alert.
  return Object.assign(wire, { destroy: () => wire });
}

interface Pending<T> {
  resolve(value: T): void;
  reject(error: Error): void;
}

/** Our side of a connection, and how to start the engine for it. */
export interface Party extends Side {
  start(wire: Duplex): TLSSocket;
  /** Whether the peer can be refused already, before the handshake has ended. */
  isDecided?(socket: TLSSocket): boolean;
}

/** The cleartext side of a TLS connection. */
export class TlsTransport implements Transport {
  readonly socket: TLSSocket;
  readonly #inner: Connection;
  readonly #wire: Duplex;
  readonly #party: Party;
  #handshake: { check(): void; reject(error: Error): void } | undefined;
  /** What the handshake has sent, until the peer is accepted. */
  #sent: SentRecords | undefined = new SentRecords();
  readonly #arrived = new ReceivedRecords();
  #peerSpoke = false;
  /** From a TLS 1.3 client's handshake until the server's next record. */
  #awaitsVerdict = false;
  /** A write's failure in that time. What is left to read may say why. */
  #heldWriteError: Error | undefined;
  #holdTimer: Timer | undefined;
  /** Present while the peer is being checked. Records for it are held. */
  #checking: Promise<void> | undefined;
  #reader: Pending<Uint8Array | null> | undefined;
  #writer: Pending<void> | undefined;
  /** Cleartext from one read of the inner connection at most. */
  #received: Uint8Array | undefined;
  #receiving = false;
  #sending = false;
  /** Whether the engine has handed over all of the present write. */
  #encrypted = true;
  #writesOneRecord = false;
  #readEnd: Error | "clean" | undefined;
  #writeError: Error | undefined;
  #writeEnded: Promise<void> | undefined;
  /** `"closing"` lets a last alert out. */
  #state: "open" | "closing" | "closed" = "open";

  constructor(inner: Connection, party: Party) {
    this.#party = party;
    this.#inner = inner;
    this.#wire = createWire((records, done) => this.#send(records, done));
    this.#wire.on("error", ignore);
    const socket = this.socket = party.start(this.#wire);
    const onError = (error: Error) =>
      this.#shut(fromEngine(error, this.#party));
    socket.on("error", onError);
    // A server socket made without a `tls.Server` reports bad records only so.
    socket.on("_tlsError", onError);
    socket.on("data", (bytes: Uint8Array) => this.#onCleartext(bytes));
    socket.on("end", () => this.#endReading("clean"));
  }

  /** Runs the handshake, and gives what `check` makes of the peer. */
  handshake<T>(check: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const isClient = this.#party.role === "client";
      this.#handshake = {
        reject,
        check: () => {
          this.#handshake = undefined;
          this.#awaitsVerdict = isClient &&
            this.socket.getProtocol() === "TLSv1.3";
          this.#checking = check().then((result) => {
            this.#checking = this.#sent = undefined;
            resolve(result);
          }, (error) => {
            this.#refuse(toError(error));
            reject(error);
          });
        },
      };
      const event = isClient ? "secureConnect" : "secure";
      this.socket.once(event, () => this.#handshake?.check());
      // The engine starts on the next tick, and takes nothing before.
      nextTurn().then(() => this.#receive());
    });
  }

  read(): Promise<Uint8Array | null> {
    const received = this.#received;
    if (received !== undefined) {
      this.#received = undefined;
      return Promise.resolve(received);
    }
    if (this.#readEnd === "clean") return Promise.resolve(null);
    if (this.#readEnd !== undefined) return Promise.reject(this.#readEnd);
    return new Promise((resolve, reject) => {
      this.#reader = { resolve, reject };
      this.#receive();
    });
  }

  write(bytes: Uint8Array): Promise<void> {
    if (this.#writeError !== undefined) return Promise.reject(this.#writeError);
    if (bytes.length === 0) return Promise.resolve();
    if (bytes.length > SLICE) return this.#writeSlices(bytes);
    return new Promise((resolve, reject) => {
      this.#writer = { resolve, reject };
      this.#encrypted = false;
      this.#writesOneRecord = bytes.length <= LONGEST_RECORD;
      this.socket.write(bytes, this.#onEncrypted);
    });
  }

  closeWrite(): Promise<void> {
    return this.#writeEnded ??= this.#sendCloseNotify();
  }

  close(): void {
    this.#received = undefined;
    if (this.#state !== "open") return;
    // close_notify tells the peer that nothing was cut off. It may follow a
    // write of one record, which reaches the socket whole or blocks it.
    const writing = this.#writer !== undefined;
    if (this.#writeError === undefined && (!writing || this.#writesOneRecord)) {
      this.#endEngine();
    }
    this.#shut(closedError(), writing && this.#writesOneRecord);
  }

  /** Closes without another byte to the peer. */
  abort(error: Error): void {
    this.#shut(error);
    this.#release();
  }

  ref(): void {
    this.#inner.ref();
  }

  unref(): void {
    this.#inner.unref();
  }

  /** Closes, with an alert that says why if the peer can still read one. */
  #refuse(error: Error): void {
    const alert = alertFor(error);
    if (
      alert !== undefined && this.#sent?.allowsClearAlert && !this.#sending &&
      this.#state === "open"
    ) this.#inner.write(alertRecord(alert)).catch(ignore);
    this.abort(error);
  }

  async #receive(): Promise<void> {
    if (this.#receiving) return;
    this.#receiving = true;
    try {
      while (this.#reader ?? this.#handshake ?? this.#heldWriteError) {
        let records = await this.#inner.read();
        if (this.#readEnd !== undefined) return;
        if (records === null) {
          // The engine takes a tick to report a close_notify that it has read.
          await nextTurn();
          const cut = "The peer closed without ending TLS";
          return this.#endReading(this.#explain(new errors.UnexpectedEof(cut)));
        }
        if (!this.#peerSpoke && !beginsRecord(records[0])) {
          return this.#refuse(notTls(records, this.#party));
        }
        this.#peerSpoke = true;
        this.#awaitsVerdict = false;
        for (;;) {
          const size = this.#arrived.take(records, RECORDS_PER_TURN);
          if (size === records.length) break;
          this.#feed(records.subarray(0, size));
          records = records.subarray(size);
          await socketsPolled();
          if (this.#readEnd !== undefined) return;
        }
        this.#feed(records);
      }
    } catch (error) {
      const isReset = error instanceof errors.ConnectionReset;
      this.abort(isReset ? this.#explain(error) : toError(error));
    } finally {
      this.#receiving = false;
    }
  }

  /** What it means that the peer has closed or reset the connection now. */
  #explain(end: Error): Error {
    if (this.#handshake !== undefined) {
      return leftHandshake(this.#party, this.#peerSpoke);
    }
    return this.#awaitsVerdict && this.#party.chain.length > 0
      ? droppedAfterHandshake(this.#party, end)
      : end;
  }

  /** Not by `push`, which might queue these lent bytes. The engine copies. */
  #feed(records: Uint8Array): void {
    while (this.#handshake !== undefined && records.length > HELLO_SLICE) {
      this.#wire.emit("data", records.subarray(0, HELLO_SLICE));
      records = records.subarray(HELLO_SLICE);
    }
    if (this.#state === "open") this.#wire.emit("data", records);
    if (this.#handshake !== undefined && this.#party.isDecided?.(this.socket)) {
      this.#handshake.check();
    }
  }

  #onCleartext(chunk: Uint8Array): void {
    if (this.#state !== "open") return;
    // A plain view, because `slice` on the engine's Buffer would not copy.
    const bytes = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
    if (this.#heldWriteError) this.#endWriting(this.#heldWriteError);
    const reader = this.#reader;
    this.#reader = undefined;
    if (reader !== undefined) reader.resolve(bytes);
    else if (this.#received === undefined) this.#received = bytes;
    else this.#received = concat([this.#received, bytes]);
  }

  #endReading(end: Error | "clean"): void {
    if (this.#handshake !== undefined) {
      return this.abort(leftHandshake(this.#party, this.#peerSpoke));
    }
    this.#readEnd ??= end;
    if (this.#heldWriteError !== undefined) {
      this.#endWriting(end === "clean" ? this.#heldWriteError : end);
    }
    if (this.#readEnd === "clean") this.#reader?.resolve(null);
    else this.#reader?.reject(this.#readEnd);
    this.#reader = undefined;
  }

  #send(records: Uint8Array, done: Callback): void {
    if (this.#state === "closed") return;
    if (this.#checking !== undefined) {
      this.#checking.then(() => this.#send(records, done));
      return;
    }
    this.#sending = true;
    this.#sent?.add(records);
    this.#inner.write(records).then(() => {
      this.#sending = false;
      done();
      this.#settleWrite();
    }, (error) => {
      // Reading goes on: the peer may have answered before it closed.
      if (this.#handshake !== undefined) this.abort(toError(error));
      else if (this.#awaitsVerdict && this.#readEnd === undefined) {
        this.#holdWriteError(toError(error));
      } else this.#endWriting(toError(error));
    });
  }

  /** Reads on for a moment, since the server may have left an alert. */
  #holdWriteError(error: Error): void {
    this.#heldWriteError = error;
    this.#holdTimer = setTimeout(() => this.#endWriting(error), ALERT_WAIT);
    this.#receive();
  }

  readonly #onEncrypted = (error?: Error | null): void => {
    if (error) return this.#endWriting(fromEngine(error, this.#party));
    this.#encrypted = true;
    this.#settleWrite();
  };

  /** The engine may call a write done while its last records are under way. */
  #settleWrite(): void {
    if (!this.#encrypted || this.#sending) return;
    this.#writer?.resolve();
    this.#writer = undefined;
  }

  #endWriting(error: Error): void {
    this.#heldWriteError = undefined;
    clearTimeout(this.#holdTimer);
    this.#writeError ??= error;
    this.#writer?.reject(this.#writeError);
    this.#writer = undefined;
  }

  async #writeSlices(bytes: Uint8Array): Promise<void> {
    for (let start = 0; start < bytes.length; start += SLICE) {
      await this.write(bytes.subarray(start, start + SLICE));
    }
  }

  async #sendCloseNotify(): Promise<void> {
    // In a microtask the engine flushes before it can destroy itself.
    await undefined;
    if (this.#writeError !== undefined) throw this.#writeError;
    await new Promise<void>((resolve, reject) => {
      this.#writer = { resolve, reject };
      this.#writeError = new errors.BrokenPipe(
        "Cannot write: our direction is closed",
      );
      this.#encrypted = false;
      this.#endEngine(this.#onEncrypted);
    });
    await this.#inner.closeWrite();
  }

  /** Has the engine write close_notify. */
  #endEngine(done?: Callback): void {
    this.socket.end(done);
    // Early releases of Deno 2.9 flush it only when they are next fed.
    if (IS_DENO) this.#wire.emit("data", EMPTY);
  }

  #shut(error: Error, behindWrite = false): void {
    if (this.#state !== "open") return;
    this.#state = "closing";
    this.#handshake?.reject(error);
    this.#handshake = undefined;
    this.#endReading(error);
    this.#endWriting(error);
    // A last alert must reach the socket, which writes what fits at once. Deno's
    // engine flushes in a microtask. The others, and a write, take up to a turn.
    if (IS_DENO && !behindWrite) queueMicrotask(() => this.#release());
    else nextTurn().then(nextTurn).then(() => this.#release());
  }

  #release(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#inner.close();
    this.socket.destroy();
  }
}
