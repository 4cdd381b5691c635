/**
 * The server of the live suite. It prints its port, and answers `/stall` with
 * the longest turn of its event loop since the last such request, in milliseconds.
 *
 * @module
 */
import { type LiveEvent, liveHandler, Resolver, View } from "../live/mod.ts";
import { serve } from "../server/mod.ts";
import { StallMeter } from "./stall_meter.ts";

export class Sink extends View {
  render(): string {
    return "";
  }
  override async handle({ name, form }: LiveEvent): Promise<void> {
    if (name === "stick") await this.task.sleep(Infinity);
    if (form.get("f") instanceof File) await this.task.sleep(20);
  }
}

export const resolver = new Resolver({
  secret: "s".repeat(32),
  views: { Sink },
});

if (import.meta.main) {
  const live = liveHandler({ resolver, idiomorph: "", onError() {} });
  const stalls = new StallMeter().start();
  await serve(
    {
      hostname: "127.0.0.1",
      port: 0,
      onListen: ({ port }) => console.log(`port ${port} ready`),
    },
    (request, info) =>
      request.url.endsWith("/stall")
        ? Response.json(stalls.take())
        : live(request, info),
  );
}
