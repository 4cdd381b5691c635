import { protocolError } from "../errors.ts";
import { DEFAULT_SETTINGS, type Settings } from "../settings.ts";

/** Our settings, which the peer must obey only once it has acknowledged them. */
export class LocalSettings {
  acknowledged: Settings = DEFAULT_SETTINGS;
  /**
   * The most generous of the acknowledged and the pending values: the peer may
   * be using any of them.
   */
  initialWindowSize: number = DEFAULT_SETTINGS.initialWindowSize;
  maxFrameSize: number = DEFAULT_SETTINGS.maxFrameSize;
  headerTableSize: number = DEFAULT_SETTINGS.headerTableSize;
  readonly #pending: Settings[] = [];

  /** What will hold once all is acknowledged. */
  get latest(): Settings {
    return this.#pending.at(-1) ?? this.acknowledged;
  }

  announce(settings: Settings): void {
    this.#pending.push(settings);
    this.#update();
  }

  /** RFC 9113 §6.5.3: acknowledgements come in order. */
  acknowledge(): void {
    const settings = this.#pending.shift();
    if (settings === undefined) {
      throw protocolError("SETTINGS were acknowledged that were never sent");
    }
    this.acknowledged = settings;
    this.#update();
  }

  #update(): void {
    const all = [this.acknowledged, ...this.#pending];
    this.initialWindowSize = Math.max(...all.map((s) => s.initialWindowSize));
    this.maxFrameSize = Math.max(...all.map((s) => s.maxFrameSize));
    this.headerTableSize = Math.max(...all.map((s) => s.headerTableSize));
  }
}
