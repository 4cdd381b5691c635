/**
 * Google's Spanner SDK on Tercel's channel, against a local stand-in that is
 * built from the protos that the SDK ships. It prints what happened as JSON.
 * The suite runs it with network permission for loopback only.
 *
 * @module
 */
// deno-lint-ignore-file no-explicit-any
import { Buffer } from "node:buffer";
import { protos, Spanner } from "@google-cloud/spanner";
import { credentials, Metadata } from "@grpc/grpc-js";
import { certificates } from "../../_testing/certificates.ts";
import { grpcJsChannelFactory } from "../../grpc/grpc_js.ts";
import {
  type CallKind,
  defineService,
  GrpcError,
  grpcHandler,
  implement,
  Status,
} from "../../grpc/mod.ts";
import { serve } from "../../server/mod.ts";

const { v1 } = protos.google.spanner as any;
const codec = (type: any) => ({
  serialize: (message: any) => type.encode(type.fromObject(message)).finish(),
  deserialize: (bytes: Uint8Array) => type.decode(bytes),
});
const method = (name: string, response: any, kind: CallKind = "unary") => ({
  kind,
  request: codec(v1[`${name}Request`]),
  response: codec(response),
});
const service: any = defineService("google.spanner.v1.Spanner", {
  CreateSession: method("CreateSession", v1.Session),
  ExecuteStreamingSql: method(
    "ExecuteSql",
    v1.PartialResultSet,
    "server-streaming",
  ),
  BeginTransaction: method("BeginTransaction", v1.Transaction),
  Commit: method("Commit", v1.CommitResponse),
});

const FIELDS = [
  { name: "id", type: { code: "INT64" } },
  { name: "name", type: { code: "STRING" } },
];
const sent: string[] = [];
const served: string[] = [];
const tokens = new Set<string | undefined>();
const written: string[] = [];
let commits = 0;

const standIn = implement(service, {
  CreateSession: ({ database, session }: any) => ({
    name: `${database}/sessions/one`,
    multiplexed: session?.multiplexed,
  }),
  *ExecuteStreamingSql({ sql }: any) {
    if (sql.includes("Missing")) {
      throw new GrpcError(Status.INVALID_ARGUMENT, "Table not found: Missing");
    }
    for (let id = 1; id <= 500; id++) {
      yield {
        metadata: id === 1 ? { rowType: { fields: FIELDS } } : undefined,
        values: [{ stringValue: `${id}` }, { stringValue: `Singer ${id}` }],
        resumeToken: Uint8Array.of(id >> 8, id & 255),
      };
    }
  },
  BeginTransaction: () => ({ id: Uint8Array.of(1) }),
  Commit({ mutations }: any) {
    if (++commits === 1) throw new GrpcError(Status.UNAVAILABLE, "Restarting");
    written.push(...mutations.map(({ insert }: any) => insert.table));
    return { commitTimestamp: { seconds: 1_700_000_000 } };
  },
} as any);

await using server = await serve(
  { hostname: "127.0.0.1", port: 0, onListen() {}, ...certificates.server },
  grpcHandler([standIn], {
    interceptors: [(call, next) => {
      served.push(call.method.name);
      tokens.add(call.metadata.get("authorization"));
      return next();
    }],
  }),
);

const spanner = new Spanner({
  projectId: "test-project",
  servicePath: "localhost",
  port: server.addr.port,
  disableBuiltInMetrics: true,
  // Keeps the SDK from looking for the machine's own credentials.
  authClient: { universeDomain: "googleapis.com" },
  // As the SDK does for the real service: TLS, with a token for each call.
  sslCreds: credentials.combineChannelCredentials(
    credentials.createSsl(Buffer.from(certificates.ca)),
    credentials.createFromMetadataGenerator((_, done) => {
      const metadata = new Metadata();
      metadata.set("authorization", "Bearer made-up");
      done(null, metadata);
    }),
  ),
  "grpc.channelFactoryOverride": grpcJsChannelFactory({
    interceptors: [(call, next) => {
      sent.push(call.method.name);
      return next();
    }],
  }),
} as any);

const database = spanner.instance("test").database("music");
const rows = [];
for await (const row of database.runStream("SELECT id, name FROM Singers")) {
  rows.push(row.toJSON());
}
const [commit] = await database.table("Singers").insert({ id: 501, name: "A" });
const failure = await database.run("SELECT * FROM Missing").catch((e) => e);
await database.close();
await spanner.close();

console.log(JSON.stringify({
  rows: [rows.length, rows.at(-1)],
  committedAt: Number(commit.commitTimestamp!.seconds),
  written,
  failure: [failure.code, failure.details],
  tokens: [...tokens],
  sent,
  served,
}));
