import { ignore, toError } from "../../_internal/async.ts";
import { backoffAfter, GRPC_JITTER } from "../../_internal/backoff.ts";
import type { Timeout } from "../../_internal/timeout.ts";
import { errors } from "../../_runtime/errors.ts";
import type { Endpoint } from "../../endpoint/endpoint.ts";
import { HEAD_START, startBackgroundTimer } from "./timers.ts";
import type { ChannelSettings } from "./channel_settings.ts";
import { watchHealth } from "./health_watch.ts";
import { type Line, openLine } from "./line.ts";
import type { Destination } from "./target.ts";

/** How long a pending socket may keep the process alive with nothing waiting. */
const PATIENCE = 1000;
/** The least pause between two attempts, in which the process can exit. */
const MIN_PAUSE = 100;

/** What a subchannel needs of its balancer. */
export interface SubchannelOwner {
  /** Whether something is waiting for a connection. */
  readonly waiting: boolean;
  /** A count of the calls that ended without getting a connection. */
  readonly unserved: number;
  /** The subchannel's state may have changed. */
  onChange(): void;
  /** A stream may have become free. */
  onRoom(): void;
}

interface Attempt {
  readonly controller: AbortController;
  readonly timers: Timeout[];
  /** When the next attempt may begin: the backoff counts from this one's start. */
  readonly nextAt: number;
  readonly backoff: number;
  hasSocket: boolean;
}

/**
 * The connections to one address.
 *
 * Once told to `connect` it is `trying`: it makes one attempt at a time, with
 * backoff between them, until one succeeds or it is told to `stop`. Its `error`
 * stays set during further attempts, so that calls go on failing fast (gRFC
 * A62). After a connection ends it does nothing until it is told again.
 *
 * An attempt must not keep the process alive by itself, but no runtime can
 * unreference a socket that is still connecting. So an attempt that has no
 * socket yet, and that nothing waits for, is put off. That is not a failure.
 */
export class Subchannel {
  readonly lines = new Set<Line>();
  readonly destination: Destination;
  /** Whether it will make attempts until one succeeds. */
  trying = false;
  /** Whether the attempt under way has used up its head start. */
  slow = false;
  readonly #settings: ChannelSettings;
  readonly #owner: SubchannelOwner;
  readonly #onLoss: () => void;
  #endpoint: Endpoint | undefined;
  #attempt: Attempt | undefined;
  #attemptsOver: Promise<void> | undefined;
  #error: Error | undefined;
  #failures = 0;
  #backingOff = false;
  #timer: Timeout | undefined;
  #patience = PATIENCE;
  #unserved: number;
  #retired = false;

  /** `onLoss` is called when a connection ends, or an attempt fails or hangs. */
  constructor(
    destination: Destination,
    settings: ChannelSettings,
    owner: SubchannelOwner,
    onLoss: () => void,
  ) {
    this.destination = destination;
    this.#settings = settings;
    this.#owner = owner;
    this.#onLoss = onLoss;
    this.#unserved = owner.unserved;
  }

  get ready(): boolean {
    for (const line of this.lines) if (line.ready) return true;
    return false;
  }

  /** Why it cannot take calls, if it has failed to connect or is unhealthy. */
  get error(): Error | undefined {
    for (const line of this.lines) {
      if (line.open && line.health instanceof Error) return line.health;
    }
    return this.#error;
  }

  /** Whether an attempt, or a connection's first health check, is under way. */
  get connecting(): boolean {
    for (const line of this.lines) {
      if (line.open && line.health === "pending") return true;
    }
    return this.#attempt !== undefined;
  }

  /** The oldest connection with a free stream, so that extra ones go idle. */
  pick(): Line | undefined {
    for (const line of this.lines) if (line.free) return line;
  }

  /**
   * Opens one more connection, as soon as the backoff and the limit allow.
   * `urgent` resumes at once an attempt that was only put off.
   */
  connect(urgent = false): void {
    if (this.#attempt || this.#retired) return;
    let open = 0;
    for (const line of this.lines) {
      if (!line.open) continue;
      // Another connection would reach the same unhealthy server.
      if (!line.ready) return;
      open++;
    }
    if (open >= this.#settings.maxConnections) return;
    this.trying = true;
    if (this.#backingOff && (this.#error || !urgent)) return;
    this.#timer?.clear();
    this.#backingOff = false;
    const attempt = this.#connect();
    this.#attemptsOver = Promise.all([this.#attemptsOver, attempt]).then(
      ignore,
    );
  }

  /** Gives up connecting. Open connections and a running backoff stay. */
  stop(): void {
    this.trying = false;
    this.#endAttempt()?.controller.abort();
    if (!this.#backingOff) this.#error = undefined;
  }

  /** Takes no more calls, and resolves once its connections have closed. */
  async retire(): Promise<void> {
    this.#retired = true;
    this.stop();
    this.#timer?.clear();
    const lines = [...this.lines];
    for (const line of lines) line.retire();
    await Promise.all([
      this.#attemptsOver,
      ...lines.map(({ session }) => session.closed),
    ]);
  }

  async #connect(): Promise<void> {
    const settings = this.#settings;
    const attempt = this.#beginAttempt();
    let line: Line;
    try {
      line = await openLine(
        this.#endpoint ??= this.#makeEndpoint(),
        this.destination,
        settings,
        attempt.controller.signal,
      );
    } catch (error) {
      if (this.#attempt === attempt) this.#fail(toError(error));
      return;
    }
    if (this.#attempt === attempt && line.open) return this.#add(line, attempt);
    line.session.close();
    if (this.#attempt === attempt) this.#fail(this.#leftEarly());
  }

  #beginAttempt(): Attempt {
    const { connectTimeout, reconnect } = this.#settings;
    const backoff = backoffAfter(++this.#failures, reconnect, GRPC_JITTER);
    const onSlow = () => {
      this.slow = true;
      this.#owner.onChange();
    };
    const onTimeout = () => {
      const why = `no answer in ${connectTimeout} ms`;
      const where = `Cannot connect to ${this.#endpoint}`;
      this.#fail(new errors.TimedOut(`${where}: ${why}`));
    };
    this.slow = false;
    return this.#attempt = {
      controller: new AbortController(),
      timers: [
        startBackgroundTimer(() => this.#checkPatience(), this.#patience),
        startBackgroundTimer(onSlow, HEAD_START),
        startBackgroundTimer(onTimeout, connectTimeout),
      ],
      nextAt: performance.now() + backoff,
      backoff,
      hasSocket: false,
    };
  }

  #endAttempt(): Attempt | undefined {
    const attempt = this.#attempt;
    this.#attempt = undefined;
    for (const timer of attempt?.timers ?? []) timer.clear();
    return attempt;
  }

  /** Unreferences each socket as soon as it is connected, beneath any TLS. */
  #makeEndpoint(): Endpoint {
    const { endpoint, secure } = this.destination;
    const plain: Endpoint = {
      hostname: endpoint.hostname,
      bind: (options) => endpoint.bind(options),
      toString: () => `${endpoint}`,
      connect: async (options) => {
        const attempt = this.#attempt;
        const connection = await endpoint.connect(options);
        connection.unref();
        if (attempt) attempt.hasSocket = true;
        return connection;
      },
    };
    return secure ? secure(plain) : plain;
  }

  #checkPatience(): void {
    const attempt = this.#attempt!;
    const { waiting, unserved } = this.#owner;
    if (attempt.hasSocket) return;
    // A deleted pod's address often drops packets, and the name may have moved.
    this.#onLoss();
    if (waiting) {
      const again = () => this.#checkPatience();
      attempt.timers[0] = startBackgroundTimer(again, this.#patience);
      return;
    }
    // Calls are going without, perhaps only because the network is slow.
    if (unserved !== this.#unserved) this.#patience *= 2;
    this.#unserved = unserved;
    this.#endAttempt();
    attempt.controller.abort();
    this.#backOff(attempt.backoff);
    this.#owner.onChange();
  }

  #fail(error: Error, attempt = this.#endAttempt()!): void {
    attempt.controller.abort(error);
    this.#error = error;
    const least = Math.min(MIN_PAUSE, attempt.backoff);
    this.#backOff(Math.max(least, attempt.nextAt - performance.now()));
    this.#onLoss();
    this.#owner.onChange();
  }

  #backOff(wait: number): void {
    this.#backingOff = true;
    this.#timer?.clear();
    this.#timer = startBackgroundTimer(() => {
      this.#backingOff = false;
      // An extra connection is tried again only if calls still queue.
      if (this.trying && !this.ready) this.connect();
      else this.stop();
      this.#owner.onChange();
    }, wait);
  }

  #add(line: Line, attempt: Attempt): void {
    const failures = this.#failures;
    this.#endAttempt();
    this.trying = false;
    this.#failures = 0;
    this.#patience = PATIENCE;
    this.#error = undefined;
    this.lines.add(line);
    line.session.closed.then(() => this.lines.delete(line));
    watchHealth(line, this.#settings);
    line.observe({
      onRoom: () => this.#owner.onRoom(),
      onHealth: () => this.#owner.onChange(),
      onEnd: (early) => {
        if (this.#retired) return;
        // Without a backoff, a server that drops each connection before it can
        // take a call would be dialled in a tight loop.
        if (early && this.#attempt === undefined) {
          this.#failures = failures;
          this.trying = true;
          return this.#fail(this.#leftEarly(), attempt);
        }
        this.#onLoss();
        this.#owner.onChange();
      },
    });
    this.#owner.onChange();
  }

  #leftEarly(): Error {
    const why = "it closed the connection before it could take a call";
    return new Error(`Cannot connect to ${this.#endpoint}: ${why}`);
  }
}
