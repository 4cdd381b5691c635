/** The declared sizes of received bodies, for when the client sends one on. */
export const streamLengths: WeakMap<ReadableStream, number> = new WeakMap();
