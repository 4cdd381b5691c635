/**
 * Catches limits that are misspelt, or spelt as qs, body-parser, busboy, multer
 * and formidable spell them. Ignoring one would leave the looser default.
 *
 * @module
 */
import {
  checkGuardedOptions,
  type GuardedOptions,
} from "../_internal/guard_options.ts";
import { MULTIPART_LIMITS } from "./_defaults.ts";

const QUERY = {
  owner: "a query",
  guards: ["maxPairs", "maxKeyParts"],
  aliases: {
    depth: "maxKeyParts",
    maxDepth: "maxKeyParts",
    maxKeys: "maxPairs",
    parameterLimit: "maxPairs",
  },
  others: ["charset", "repeated"],
} satisfies GuardedOptions;

const FORM = {
  guards: [...Object.keys(MULTIPART_LIMITS), ...QUERY.guards, "multipart"],
  aliases: {
    ...QUERY.aliases,
    bodyLimit: "maxSize",
    formLimit: "maxSize",
    formidable: "maxSize, maxFileSize, maxFiles and maxParts, without nesting",
    limit: "maxSize",
    max: "maxSize",
    maxBodySize: "maxSize",
    maxBytes: "maxSize",
    maxLength: "maxSize",
    maxTotalFileSize: "maxSize",
    maxTotalSize: "maxSize",
    sizeLimit: "maxSize",
    limits: "maxSize, maxFileSize, maxFiles and maxParts, without nesting",
    fileSize: "maxFileSize",
    files: "maxFiles",
    fieldSize: "maxTextSize",
    maxFieldSize: "maxTextSize",
    maxFieldsSize: "maxTextSize",
    fields: "maxParts",
    maxFields: "maxParts",
    parts: "maxParts",
    maxHeaderSize: "maxHeadSize",
  },
  others: [...QUERY.others, "contentType", "signal"],
} satisfies Omit<GuardedOptions, "owner">;

export function checkQueryOptions(options: unknown): void {
  // An index, from `queries.map(decodeQuery)`.
  if (options === undefined || typeof options === "number") return;
  checkGuardedOptions(options, QUERY);
}

export function checkFormOptions(options: unknown, owner: string): void {
  checkGuardedOptions(options, { owner, ...FORM });
}
