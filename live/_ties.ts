import type { Task } from "../task/task.ts";
import type { Action, Edit } from "./_protocol.ts";
import type { Content } from "./html.ts";
import type { Page } from "./page.ts";

/** What a bound view reaches its page through. */
export interface Tie {
  readonly page: Page;
  readonly task: Task;
  update(): void;
  edit(type: Edit, selector: string, content: Content): void;
  send(action: Action): void;
}

/** Outside the view, so that subclasses see none of it. */
export const ties: WeakMap<object, Tie> = new WeakMap();
