/**
 * Choosing between the formats in which a method's messages can travel.
 *
 * @module
 */
import type { Codec } from "../codec.ts";
import type { MethodDefinition } from "../service.ts";

/**
 * The codec that gives this format, if there is one. A codec that names no
 * format stands for any, and an empty `format` asks for the codec's own.
 */
export function codecFor<Message, Init>(
  codec: Codec<Message, Init>,
  format: string,
): Codec<Message, Init> | undefined {
  if (format === "json" && codec.json !== undefined) return codec.json;
  return !format || !codec.format || format === codec.format
    ? codec
    : undefined;
}

/** The method with its JSON codecs, or the method itself if it lacks them. */
export function preferJson<M extends MethodDefinition>(method: M): M {
  const request = codecFor(method.request, "json");
  const response = codecFor(method.response, "json");
  return request && response ? { ...method, request, response } : method;
}
