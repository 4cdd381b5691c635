/** Refuses a misspelt option that would leave a socket unguarded. */
import {
  checkGuardedOptions,
  type GuardedOptions,
} from "../../_internal/guard_options.ts";

const LIMITS = [
  "maxMessageSize",
  "maxBufferedAmount",
  "maxInflationPerConnection",
  "maxInflationPerProcess",
  "pingInterval",
  "pingTimeout",
  "stallTimeout",
  "closeTimeout",
];

/** The names in ws, Socket.IO, Bun and uWebSockets.js. */
const LIMIT_ALIASES = {
  maxPayload: "maxMessageSize",
  maxPayloadLength: "maxMessageSize",
  maxHttpBufferSize: "maxMessageSize",
  maxSize: "maxMessageSize",
  maxBackpressure: "maxBufferedAmount",
  backpressureLimit: "maxBufferedAmount",
};

const UPGRADE: GuardedOptions = {
  owner: "a WebSocket upgrade",
  guards: ["origin", ...LIMITS],
  aliases: {
    ...LIMIT_ALIASES,
    allowedOrigins: "origin",
    allowOrigin: "origin",
    checkOrigin: "origin",
    originPatterns: "origin",
    verifyClient: "origin",
    allowRequest: "origin",
    cors: "origin",
  },
};

const CONNECT: GuardedOptions = {
  owner: "connectWebSocket()",
  guards: ["protocols", "tls", "proxy", "connectTimeout", ...LIMITS],
  others: ["protocol"],
  aliases: {
    ...LIMIT_ALIASES,
    ca: "tls: { ca }",
    caCerts: "tls: { ca }",
    cert: "tls: { cert, key }",
    ssl: "tls",
    agent: "proxy",
    handshakeTimeout: "connectTimeout",
  },
};

const OPEN: GuardedOptions = {
  owner: "openWebSocket()",
  guards: ["role", ...LIMITS],
  aliases: LIMIT_ALIASES,
};

export function checkUpgradeOptions(options: unknown): void {
  checkGuardedOptions(options, UPGRADE);
}

export function checkConnectOptions(options: unknown): void {
  checkGuardedOptions(options, CONNECT);
}

export function checkOpenOptions(options: unknown): void {
  checkGuardedOptions(options, OPEN);
}
