import { Queue } from "../_internal/queue.ts";

interface Level<T> {
  readonly priority: number;
  readonly queue: Queue<T>;
  /** Its place in the heap. */
  index: number;
}

/**
 * The highest priority first, and in order of arrival within one. The heap
 * holds priorities rather than values, so with few of them every step takes
 * constant time.
 */
export class PriorityQueue<T> {
  size = 0;
  readonly #levels = new Map<number, Level<T>>();
  readonly #heap: Level<T>[] = [];

  /** Gives a function that removes the value if it is still there. */
  push(value: T, priority: number): () => void {
    const level = this.#levels.get(priority) ?? this.#addLevel(priority);
    const link = level.queue.push(value);
    this.size++;
    return () => {
      if (level.queue.remove(link)) this.#removedFrom(level);
    };
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const level = this.#heap[0];
    const value = level.queue.shift();
    this.#removedFrom(level);
    return value;
  }

  #addLevel(priority: number): Level<T> {
    const level = { priority, queue: new Queue<T>(), index: 0 };
    this.#levels.set(priority, level);
    this.#place(level, this.#heap.push(level) - 1);
    return level;
  }

  #removedFrom(level: Level<T>): void {
    this.size--;
    if (level.queue.size > 0) return;
    this.#levels.delete(level.priority);
    const last = this.#heap.pop()!;
    if (last !== level) this.#place(last, level.index);
  }

  /** Puts a level into the hole at `index`, sifting it up or down. */
  #place(level: Level<T>, index: number): void {
    const heap = this.#heap;
    for (;;) {
      let other = (index - 1) >> 1;
      if (index === 0 || heap[other].priority > level.priority) {
        other = 2 * index + 1;
        if (other >= heap.length) break;
        if (heap[other + 1]?.priority > heap[other].priority) other++;
        if (heap[other].priority < level.priority) break;
      }
      (heap[index] = heap[other]).index = index;
      heap[index = other] = level;
    }
    (heap[index] = level).index = index;
  }
}
