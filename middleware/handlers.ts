import { plain } from "./_common/messages.ts";

/** A handler that answers "Hello World!". */
export function helloWorld(): Response {
  return new Response("Hello World!");
}

/** A handler that answers 200 with no body. */
export function okay(): Response {
  return new Response(null);
}

/** A handler that answers 404. */
export function notFound(): Response {
  return plain(404);
}
