/**
 * What other modules need of this one, and users do not.
 *
 * @module
 */
export { LARGEST_MESSAGE, LONGEST_TOPIC } from "./_hub/payload.ts";
export {
  setWorkerGroup,
  type WorkerGroup,
  workerGroup,
} from "./_hub/worker_group.ts";
