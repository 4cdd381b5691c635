/**
 * Sends the files that an event has announced, as the server asks for them, and
 * shows progress and refusals in the page.
 *
 * @module
 */
export function uploads({ VIEW, formOf }) {
  /** How many chunks may be unconfirmed. Other views' events queue behind them. */
  const WINDOW = 4;
  /** Refusals that the same files would meet again. */
  const LASTING = /^(?:size|count|total)$/;

  /**
   * @typedef {object} Upload
   * @property {{ input: HTMLInputElement, file: File }[]} entries
   * @property {Element} view
   * @property {number} received The bytes that the server has confirmed.
   * @property {number} sent
   * @property {boolean} reading
   */

  /** @type {Map<number, Upload>} */
  const active = new Map();
  /** Each refused input, with the refusal and the file that it had first. */
  const refusals = new Map();
  /** The elements that have `data-live-uploading`. */
  let painted = [];
  /** @type {(data: string | Uint8Array) => boolean} */
  let transmit;

  const sizeOf = (entries) => entries.reduce((n, it) => n + it.file.size, 0);
  const inputsOf = ({ entries }) => new Set(entries.map(({ input }) => input));

  /** The elements near an input that name it in this attribute. */
  function companions(input, attribute) {
    const scope = formOf(input) ?? input.closest(VIEW);
    return Array.from(scope?.querySelectorAll(`[${attribute}]`) ?? [])
      .filter((element) => element.getAttribute(attribute) === input.name);
  }

  function paintProgress(upload) {
    const percent = (done, total) =>
      total === 0 ? 100 : Math.floor(100 * Math.min(done / total, 1));
    let rest = upload.received;
    for (const input of inputsOf(upload)) {
      const total = sizeOf(upload.entries.filter((it) => it.input === input));
      const own = percent(Math.max(rest, 0), total);
      rest -= total;
      input.setAttribute("data-live-uploading", own);
      const whole = percent(upload.received, sizeOf(upload.entries));
      formOf(input)?.setAttribute("data-live-uploading", whole);
      painted.push(input, formOf(input));
      for (const bar of companions(input, "data-live-progress")) {
        Object.assign(bar, { max: 100, value: own });
      }
    }
  }

  function paintRefusal(input, message) {
    const places = companions(input, "data-live-refusal");
    for (const place of places) {
      if (place.textContent !== message) place.textContent = message;
    }
    const isLasting = LASTING.test(refusals.get(input)?.reason);
    input.setCustomValidity(isLasting || places.length === 0 ? message : "");
    return places.length > 0;
  }

  function clearRefusal(input) {
    if (refusals.delete(input)) paintRefusal(input, "");
  }

  /** Brings the page up to date, also after a morph has undone this. */
  function showUploads() {
    for (const it of painted) it?.removeAttribute("data-live-uploading");
    painted = [];
    for (const upload of active.values()) paintProgress(upload);
    for (const [input, { file, message }] of refusals) {
      if (!input.isConnected || input.files[0] !== file) clearRefusal(input);
      else paintRefusal(input, message);
    }
  }

  function startUpload(serial, view, entries) {
    const upload = { entries, view, received: 0, sent: 0, reading: false };
    active.set(serial, upload);
    inputsOf(upload).forEach(clearRefusal);
    showUploads();
  }

  /** Acts on the server's word of how much has arrived. */
  async function continueUpload({ serial, received, chunkSize }) {
    const upload = active.get(serial);
    if (upload === undefined) return;
    upload.received = received;
    showUploads();
    const detail = { loaded: received, total: sizeOf(upload.entries) };
    for (const input of inputsOf(upload)) {
      const init = { detail, bubbles: true };
      input.dispatchEvent(new CustomEvent("live:progress", init));
    }
    if (upload.reading) return;
    upload.reading = true;
    try {
      await sendChunks(serial, upload, chunkSize);
    } catch {
      cancel(serial, { message: "The file could not be read." });
    }
    upload.reading = false;
  }

  async function sendChunks(serial, upload, chunkSize) {
    let start = 0;
    for (const { file } of upload.entries) {
      while (upload.sent < start + file.size) {
        if (upload.sent - upload.received >= WINDOW * chunkSize) return;
        const offset = upload.sent - start;
        const bytes = await file.slice(offset, offset + chunkSize)
          .arrayBuffer();
        if (active.get(serial) !== upload) return;
        if (bytes.byteLength === 0) throw new Error("The file has shrunk");
        const chunk = new Uint8Array(4 + bytes.byteLength);
        new DataView(chunk.buffer).setUint32(0, serial);
        chunk.set(new Uint8Array(bytes), 4);
        transmit(chunk);
        upload.sent += bytes.byteLength;
      }
      start += file.size;
    }
  }

  /** Ends each upload for which `isOver(serial, view)` holds. */
  function endUploads(isOver, refusal) {
    for (const [serial, upload] of active) {
      if (!isOver(serial, upload.view)) continue;
      active.delete(serial);
      if (refusal === undefined) continue;
      const inputs = Array.from(inputsOf(upload));
      const input = inputs.find((it) => it.name === refusal.field) ?? inputs[0];
      refusals.set(input, { ...refusal, file: input.files[0] });
      if (!paintRefusal(input, refusal.message)) input.reportValidity();
    }
    showUploads();
  }

  function cancel(serial, refusal) {
    transmit(JSON.stringify({ type: "cancel", serial }));
    endUploads((other) => other === serial, refusal);
  }

  /** Whether the upload of this event was cancelled, or never began. */
  const isCancelled = (serial) => !active.has(serial);

  function watchUploads(send) {
    transmit = send;
    document.addEventListener("input", showUploads, true);
    // Other refusals must not stop the user from submitting again.
    for (const type of ["click", "keydown"]) {
      document.addEventListener(type, () => {
        for (const [input, { reason }] of refusals) {
          if (!LASTING.test(reason)) input.setCustomValidity("");
        }
      }, true);
    }
    for (const type of ["reset", "close"]) {
      document.addEventListener(type, ({ target }) => {
        for (const [serial, { entries }] of active) {
          if (target.contains(entries[0].input)) cancel(serial);
        }
        for (const input of refusals.keys()) {
          if (target.contains(input)) clearRefusal(input);
        }
      }, true);
    }
  }

  return {
    ...{ watchUploads, startUpload, continueUpload, endUploads, showUploads },
    isCancelled,
  };
}
