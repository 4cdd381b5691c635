/**
 * The small print in which `serve` and `Deno.serve` differ, and which a program
 * can notice. `register` asks for the built-in's.
 */
export interface Manners {
  /** What ends the text of an error response that the server makes. */
  readonly lineEnd: string;
  /** Whether HTTP/1.1 may go without `host`, which RFC 9112 §3.2 forbids. */
  readonly anyHost: boolean;
  /** Whether a request without a host names a loopback address `localhost`. */
  readonly namesLoopback: boolean;
  /** Whether a stream that ends within the turn is sent whole, with its length. */
  readonly gathersStreams: boolean;
}

export const OWN_MANNERS: Manners = {
  lineEnd: "\n",
  anyHost: false,
  namesLoopback: false,
  gathersStreams: true,
};

export const BUILT_IN_MANNERS: Manners = {
  lineEnd: "",
  anyHost: true,
  namesLoopback: true,
  gathersStreams: false,
};
