// deno-lint-ignore-file no-import-prefix
import {
  type Context,
  type Histogram,
  type MeterProvider,
  metrics,
  propagation,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TextMapPropagator,
  trace,
  type Tracer,
  type TracerProvider,
} from "npm:@opentelemetry/api@^1.9.0";
import { type Attributes, BUCKETS } from "./conventions.ts";

/** Where telemetry goes. Each default is what is registered globally. */
export interface TelemetryProviders {
  /** A `TracerProvider`, which makes the spans. */
  tracerProvider?: { getTracer(name: string): unknown };
  /** A `MeterProvider`, which takes the durations. */
  meterProvider?: { getMeter(name: string): unknown };
  /** A `TextMapPropagator`, for the headers that carry a context. */
  propagator?: { fields(): string[] };
}

/** The same in the API's own types, which our public ones cannot name. */
interface Providers {
  tracerProvider?: TracerProvider;
  meterProvider?: MeterProvider;
  propagator?: TextMapPropagator;
}

/** How an operation begins. */
export interface Opening {
  readonly name: string;
  readonly outgoing: boolean;
  readonly parent: Context;
  /** The name of the histogram. */
  readonly metric: string;
  /** Attributes with few possible values, for the span and the histogram. */
  readonly shared: Attributes;
  /** Attributes for the span alone. */
  readonly details: Attributes;
}

/** A span under way. */
export interface Operation {
  readonly span: Span;
  /** The context in which it is the active span. */
  readonly context: Context;
  /** Ends it, once. It has failed if there is an `error.type`. */
  end(outcome: Attributes, error?: Error): void;
}

const SCOPE = "@tercel/net";

/** Starts spans, and measures them. */
export class Recorder {
  readonly #providers: Providers;
  readonly #tracer: Tracer;
  readonly #histograms = new Map<string, Histogram>();
  #meterProvider: MeterProvider | undefined;

  constructor(providers: TelemetryProviders) {
    this.#providers = providers as Providers;
    this.#tracer = (this.#providers.tracerProvider ?? trace).getTracer(SCOPE);
  }

  start(
    { name, outgoing, parent, metric, shared, details }: Opening,
  ): Operation {
    const started = performance.now();
    const span = this.#tracer.startSpan(name, {
      kind: outgoing ? SpanKind.CLIENT : SpanKind.SERVER,
      attributes: defined({ ...shared, ...details }),
    }, parent);
    const context = trace.setSpan(parent, span);
    let over = false;
    const end = (outcome: Attributes, error?: Error): void => {
      if (over) return;
      over = true;
      span.setAttributes(defined(outcome));
      if (outcome["error.type"] !== undefined) {
        if (error) span.recordException(error);
        span.setStatus({ code: SpanStatusCode.ERROR, message: error?.message });
      }
      span.end();
      const seconds = (performance.now() - started) / 1000;
      this.#histogram(metric)
        .record(seconds, defined({ ...shared, ...outcome }), context);
    };
    return { span, context, end };
  }

  extract(context: Context, headers: Headers): Context {
    return (this.#providers.propagator ?? propagation).extract(
      context,
      headers,
      {
        get: (carrier: Headers, name) => carrier.get(name) ?? undefined,
        keys: (carrier: Headers) => [...carrier.keys()],
      },
    );
  }

  inject(context: Context, set: (name: string, value: string) => void): void {
    (this.#providers.propagator ?? propagation).inject(context, {}, {
      set: (_, name, value) => set(name, value),
    });
  }

  #histogram(name: string): Histogram {
    // Looked up each time: a meter made before the SDK was set up records nothing.
    const provider = this.#providers.meterProvider ??
      metrics.getMeterProvider();
    if (provider !== this.#meterProvider) this.#histograms.clear();
    this.#meterProvider = provider;
    let histogram = this.#histograms.get(name);
    if (histogram === undefined) {
      histogram = provider.getMeter(SCOPE).createHistogram(name, {
        unit: "s",
        advice: { explicitBucketBoundaries: [...BUCKETS] },
      });
      this.#histograms.set(name, histogram);
    }
    return histogram;
  }
}

function defined(attributes: Attributes): Attributes {
  return Object.fromEntries(
    Object.entries(attributes).filter(([, value]) => value !== undefined),
  );
}
