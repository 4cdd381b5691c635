import { ProtocolError } from "../errors.ts";

/** A request's body passed `maxBodySize`. Only a server raises it. */
export class BodySizeError extends ProtocolError {
  readonly #exchange: object;

  constructor(limit: number, exchange: object) {
    super(`The request's body is larger than ${limit} bytes`, 413);
    this.#exchange = exchange;
  }

  /** Whether it is this exchange's body that was too large. */
  isOf(exchange: object | undefined): boolean {
    return exchange === this.#exchange;
  }
}
