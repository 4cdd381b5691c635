/**
 * The types of `interop.proto`, compiled by buf when a suite starts.
 *
 * @module
 */
import { assertEquals } from "@std/assert";
import {
  createFileRegistry,
  type FileRegistry,
  fromBinary,
} from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { tool } from "../tools.ts";

const { code, stdout, stderr } = await new Deno.Command(tool("buf"), {
  args: ["build", "interop.proto", "-o", "-"],
  cwd: import.meta.dirname,
}).output();
assertEquals(code, 0, new TextDecoder().decode(stderr));

/** The serialised `FileDescriptorSet`. */
export const descriptors: Uint8Array = stdout;

/** Holds `grpc.testing.TestService`, `UnimplementedService` and their messages. */
export const registry: FileRegistry = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, descriptors),
);
