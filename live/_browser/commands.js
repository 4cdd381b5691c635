/**
 * Carries out what a view asks for.
 *
 * @module
 */
export function commands(parts) {
  const { base, load, trust, morphInto, changeView, resetControls } = parts;

  /**
   * Runs through a script element with our own nonce, which a content security
   * policy allows where it would not allow `eval`.
   *
   * @returns {(element: Element, detail: unknown) => unknown}
   */
  function compile(source) {
    const ours = Array.from(document.scripts).find(({ src }) => src === base);
    const script = document.createElement("script");
    script.nonce = ours?.nonce ?? "";
    script.text = trust().createScript(
      `document.currentScript.run = async function (element, detail) {\n${source}\n};`,
    );
    document.head.appendChild(script).remove();
    if (script.run !== undefined) return script.run;
    throw new Error(
      "it has a syntax error, or the content security policy wants a nonce on the tag of client.js",
    );
  }

  function performOn(target, command, view) {
    const { type, html, handled, detail } = command;
    if (type === "dispatch") {
      const init = { detail, bubbles: true };
      target.dispatchEvent(new CustomEvent(command.name, init));
    } else if (type === "replace") morphInto(target, html, view, handled);
    else if (type === "reset") {
      changeView(view, 0, () => resetControls(target));
    } else if (type === "remove") {
      changeView(view, handled, () => target.parentNode?.removeChild(target));
    } else if (type === "prepend" || type === "append") {
      const place = type === "prepend" ? "afterbegin" : "beforeend";
      const markup = trust().createHTML(html);
      changeView(view, handled, () => target.insertAdjacentHTML(place, markup));
    }
  }

  /**
   * All is done by the time this returns, except that a module has to load.
   *
   * @param {object} command One of those in the server's `_protocol.ts`.
   * @param {Element} view
   */
  async function perform(command, view) {
    const { type, url, selector = ":scope", detail } = command;
    switch (type) {
      case "render":
        return morphInto(view, command.html, view, command.handled);
      case "script":
        return await compile(command.source)(view, detail);
      case "module": {
        const module = await load(new URL(url, document.baseURI).href);
        return await module.default(view, detail);
      }
      case "pushUrl":
        if (new URL(url, document.baseURI).href === location.href) return;
        return history.pushState(null, "", url);
      case "replaceUrl":
        return history.replaceState(history.state, "", url);
      case "redirect":
        parts.prolongPending();
        return location.assign(url);
      case "title":
        return void (document.title = command.title);
    }
    const all = selector === ":scope"
      ? [view]
      : view.querySelectorAll(selector);
    for (const target of all) performOn(target, command, view);
  }

  /** Calls `onUrl` after the back button, or a link with `data-live-link`. */
  function watchUrl(onUrl) {
    addEventListener("popstate", onUrl);
    document.addEventListener("click", (event) => {
      const link = event.target.closest?.("a[href][data-live-link]");
      const { ctrlKey, metaKey, shiftKey, altKey, defaultPrevented } = event;
      if (ctrlKey || metaKey || shiftKey || altKey || defaultPrevented) return;
      if (!link || link.origin !== location.origin || link.target) return;
      event.preventDefault();
      const replaces = link.getAttribute("data-live-link") === "replace" ||
        link.href === location.href;
      history[replaces ? "replaceState" : "pushState"](null, "", link.href);
      onUrl();
    });
  }

  return { perform, watchUrl };
}
