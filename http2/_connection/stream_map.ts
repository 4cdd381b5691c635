/** Odd and secret, so that a peer cannot choose ids that collide. */
let secret = 0;

/**
 * Streams by id. A `Map` that fills and empties all the time leaves a chain of
 * old tables behind, which keeps every finished request alive until a full
 * collection, and that costs more time than serving them. This table clears its
 * slots in place.
 */
export class StreamMap<Stream extends { readonly id: number }> {
  size = 0;
  /** Open addressing, at most half full. The length is a power of two. */
  #slots: (Stream | undefined)[] = new Array(8).fill(undefined);
  readonly #multiplier = secret ||=
    crypto.getRandomValues(new Int32Array(1))[0] | 1;

  get(id: number): Stream | undefined {
    return this.#slots[this.#find(id)];
  }

  has(id: number): boolean {
    return this.get(id) !== undefined;
  }

  /** Its id must be new. */
  add(stream: Stream): void {
    if (++this.size * 2 > this.#slots.length) {
      const streams = this.values();
      this.#slots = new Array(this.#slots.length * 2).fill(undefined);
      for (const each of streams) this.#slots[this.#find(each.id)] = each;
    }
    this.#slots[this.#find(stream.id)] = stream;
  }

  delete(id: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let hole = this.#find(id);
    if (slots[hole] === undefined) return;
    this.size--;
    // Moves back each later entry that a search would stop short of.
    for (
      let at = hole + 1 & mask;
      slots[at] !== undefined;
      at = at + 1 & mask
    ) {
      const home = this.#home(slots[at]!.id);
      if ((at - home & mask) < (at - hole & mask)) continue;
      slots[hole] = slots[at];
      hole = at;
    }
    slots[hole] = undefined;
  }

  /** A copy, in order of id. */
  values(): Stream[] {
    return this.#slots.filter((stream) => stream !== undefined)
      .sort((a, b) => a.id - b.id);
  }

  #home(id: number): number {
    const product = Math.imul(id, this.#multiplier);
    // Mixed again, since an unlucky multiplier would bunch consecutive ids.
    const mixed = Math.imul(product ^ product >>> 15, 0x9e3779b1);
    return mixed >>> Math.clz32(this.#slots.length - 1);
  }

  /** The slot that holds this id, or else the free one that would. */
  #find(id: number): number {
    const slots = this.#slots;
    let at = this.#home(id);
    while (slots[at] !== undefined && slots[at]!.id !== id) {
      at = at + 1 & slots.length - 1;
    }
    return at;
  }
}
