import { quiet } from "./promises.ts";
import { cannotSend, type CloseInfo } from "../close.ts";

/** A socket's `opened` and `closed`, whose promises are made when asked for. */
export class Lifetime {
  #open = false;
  #info: CloseInfo | undefined;
  #opened: PromiseWithResolvers<void> | undefined;
  #closed: PromiseWithResolvers<CloseInfo> | undefined;

  get opened(): Promise<void> {
    if (this.#opened === undefined) {
      quiet((this.#opened = Promise.withResolvers()).promise);
      this.#settle();
    }
    return this.#opened.promise;
  }

  get closed(): Promise<CloseInfo> {
    this.#closed ??= Promise.withResolvers();
    this.#settle();
    return this.#closed.promise;
  }

  open(): void {
    this.#open = true;
    this.#settle();
  }

  close(info: CloseInfo): void {
    this.#info ??= info;
    this.#settle();
  }

  #settle(): void {
    if (this.#open) this.#opened?.resolve();
    if (this.#info === undefined) return;
    this.#opened?.reject(this.#info.error ?? cannotSend(this.#info));
    this.#closed?.resolve(this.#info);
  }
}
