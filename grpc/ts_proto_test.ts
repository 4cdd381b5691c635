// @ts-nocheck: tests need no types
// `_interop/grpc_ts_proto_suite.ts` runs the adapter on generated code.
import { assertThrows } from "@std/assert";
import { Greeter } from "../examples/proto/greeter_pb.ts";
import { tsProtoCodec, tsProtoService } from "./ts_proto.ts";

Deno.test("other generated code is refused with the option that it needs", () => {
  const grpcJs = { sayHello: { path: "/demo.v1.Greeter/SayHello" } };
  for (const wrong of [Greeter, grpcJs, undefined]) {
    assertThrows(() => tsProtoService(wrong), TypeError, "generic-definitions");
  }
  assertThrows(() => tsProtoCodec({}), TypeError, "outputEncodeMethods");
});

Deno.test("a forgotten return is not sent as an empty message", () => {
  const encode = () => ({ finish: () => new Uint8Array() });
  const codec = tsProtoCodec({ encode, decode: () => ({}) });
  assertThrows(() => codec.serialize(undefined), TypeError, "Cannot send");
});
