/**
 * What the adapter needs of grpc-js, by shape. Its own types would bring Node's
 * globals into every program, and fit only one copy of the package.
 *
 * @module
 */
import type { Duplex } from "node:stream";

/** What a grpc-js client takes as `channelOverride`. */
export interface GrpcJsChannel {
  /** Takes no new calls. Those under way may finish. */
  close(): void;
  /** The address that the client was given. */
  getTarget(): string;
  /** A value of grpc-js's `connectivityState`. */
  getConnectivityState(tryToConnect: boolean): number;
  /** Calls back once the state is another, or with an error at the deadline. */
  watchConnectivityState(
    from: number,
    deadline: Date | number,
    callback: (error?: Error) => void,
  ): void;
  /** For grpc-js alone. The channel is not registered with channelz. */
  getChannelzRef(): never;
  /** For grpc-js alone. */
  createCall(...args: unknown[]): never;
}

export interface JsMetadata {
  getOptions(): { waitForReady?: boolean };
  toHttp2Headers(): Record<string, string | string[] | undefined>;
}

export interface JsMetadataClass {
  fromHttp2Headers(headers: Record<string, string[]>): JsMetadata;
}

export interface JsListener {
  onReceiveMetadata(metadata: JsMetadata): void;
  onReceiveMessage(message: Uint8Array): void;
  onReceiveStatus(
    status: { code: number; details: string; metadata: JsMetadata },
  ): void;
}

export interface JsMessageContext {
  callback?(): void;
}

export interface JsCallCredentials {
  generateMetadata(
    options: { method_name: string; service_url: string },
  ): Promise<JsMetadata>;
  compose(other: JsCallCredentials): JsCallCredentials;
}

export interface JsConnector {
  waitForReady(): Promise<void>;
  connect(socket: Duplex): Promise<{ socket: Duplex }>;
  getCallCredentials(): JsCallCredentials;
  destroy(): void;
}

export interface JsChannelCredentials {
  _isSecure(): boolean;
  /** Since grpc-js 1.13. */
  _createSecureConnector?(
    target: { scheme: string; path: string },
    options: object,
  ): JsConnector;
}

export interface JsChannelOptions {
  "grpc.client_idle_timeout_ms"?: number;
  "grpc.default_authority"?: string;
  "grpc.default_compression_algorithm"?: number;
  "grpc.enable_retries"?: number;
  "grpc.initial_reconnect_backoff_ms"?: number;
  "grpc.keepalive_permit_without_calls"?: number;
  "grpc.keepalive_time_ms"?: number;
  "grpc.keepalive_timeout_ms"?: number;
  "grpc.max_receive_message_length"?: number;
  "grpc.max_reconnect_backoff_ms"?: number;
  "grpc.max_send_message_length"?: number;
  "grpc.per_rpc_retry_buffer_size"?: number;
  "grpc.service_config"?: string;
}

/** The call of a grpc-js server, on whose behalf another is made. */
export interface JsParentCall {
  getDeadline(): Date | number;
  once(event: "cancelled", listener: () => void): void;
  off(event: "cancelled", listener: () => void): void;
}
