import { ProtocolError } from "../errors.ts";

/** A request's body passed `maxBodySize`. Only a server raises it. */
export class BodySizeError extends ProtocolError {
  constructor(limit: number) {
    super(`The request's body is larger than ${limit} bytes`, 413);
  }
}
