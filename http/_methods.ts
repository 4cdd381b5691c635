/**
 * The methods that are safe to send twice: those of RFC 9110 §9.2.2 that a
 * `Request` can have, and QUERY, which its own specification makes idempotent.
 */
export const IDEMPOTENT_METHODS: readonly string[] = [
  "GET",
  "HEAD",
  "OPTIONS",
  "PUT",
  "DELETE",
  "QUERY",
];
