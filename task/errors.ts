/** The caller took a step that a task's present state does not allow. */
export class TaskStateError extends Error {
  /** The name of the class. */
  override name = "TaskStateError";
}

/** A semaphore, condition, barrier or waiter already holds all that it may. */
export class QueueFullError extends Error {
  /** The name of the class. */
  override name = "QueueFullError";
}
