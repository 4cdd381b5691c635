/**
 * A worker's life: it waits for its setup from the parent, loads the module,
 * says that it listens, and serves until it is told to drain.
 *
 * @module
 */
import { ignore } from "../../_internal/async.ts";
import { dieWithParent, exit } from "../../_runtime/process.ts";
import { parentChannel } from "../../_runtime/process_child.ts";
import { setWorkerGroup } from "../../pubsub/internal.ts";
import type { Settings } from "../_arguments.ts";
import { createSite, type Site, startServer } from "../_serve_module.ts";
import { onRenewSignal, onStopSignal } from "../_signals.ts";
import { ParentBroker } from "./parent_broker.ts";
import { FrameType, Pipe, type Setup } from "./pipe.ts";

export async function serveAsWorker(settings: Settings): Promise<void> {
  const pipe = new Pipe(await parentChannel());
  const broker = new ParentBroker(pipe);
  const setUp = Promise.withResolvers<Setup>();
  let site: Site;
  // Before it listens there is nothing to drain.
  let drain = (): unknown => exit(0);
  pipe.receive((type, topic, payload) => {
    if (type === FrameType.SETUP) {
      const setup: Setup = JSON.parse(payload.toString());
      site = createSite(settings, setup.credentials, { reusePort: true });
      setUp.resolve(setup);
    } else if (type === FrameType.RENEW) {
      site.renew(JSON.parse(payload.toString()));
      pipe.send(FrameType.RENEW);
    } else if (type === FrameType.DRAIN) {
      drain();
    } else {
      broker.receive(type, topic, payload);
    }
  }).then(() => exit(1));

  const { parent, firstValues, credentials } = await setUp.promise;
  dieWithParent(parent);
  // A signal to the whole group is for the parent, which sends the new files.
  if (credentials !== undefined) onRenewSignal(ignore);
  const values = new Map(firstValues);
  let recording = firstValues === undefined;
  setWorkerGroup({
    broker,
    firstValue(key, value) {
      if (recording && !values.has(key)) values.set(key, value);
      return values.get(key) ?? value;
    },
  });

  const server = await startServer(settings, site!);
  recording = false;
  drain = () => server.shutdown();
  // Ctrl-C reaches the whole group, so a second signal must not kill it.
  onStopSignal(drain);
  pipe.sendJson(FrameType.READY, [...values]);
  await server.finished;
  await pipe.flushed();
}
