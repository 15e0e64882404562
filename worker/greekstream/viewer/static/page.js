// What each page does: asks the server for its view, draws it, and only then asks again.

import { byId, show } from "./dom.js";
import { duration } from "./format.js";

const TIMEOUT_MS = 4000;

export class Page {
  view = null;
  #receivedAt = 0;
  #failure = null;
  #wake = () => {};

  // `subject` finds what is shown in a view, which has the ages; `settled` the choices that name it.
  constructor({ path, pauseMs, noun, defaults = {}, subject, settled, draw }) {
    Object.assign(this, { path, pauseMs, noun, defaults, subject, settled, draw });
    this.#readChoice();
    window.onhashchange = () => this.#readChoice();
    window.onresize = () => this.redraw();
    // On a clock of its own, so that numbers age on the page whatever becomes of the requests.
    setInterval(() => this.#drawStatus(), 1000);
    this.#follow();
  }

  // The choice is kept in the address, for a reload or a bookmark.
  choose(change) {
    this.choice = { ...this.choice, ...change };
    history.replaceState(null, "", `#${new URLSearchParams(this.choice)}`);
    this.#wake();
  }

  redraw() {
    if (this.view) this.draw(this.view);
  }

  #readChoice() {
    this.choice = { ...this.defaults, ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
    this.#wake();
  }

  // A word for the state, and a warning unless all is well.
  #judge(shown, waited) {
    const { view, noun } = this;
    const frozen = `These ${noun}s are not being updated. Reconnecting.`;
    if (this.#failure) return ["Disconnected", `Connection to the board lost (${this.#failure}). ${frozen}`];
    if (view.kafka_problem) return ["Disconnected", `Connection to Kafka lost (${view.kafka_problem}). ${frozen}`];
    if (!shown) return [view.unavailable ? "Off" : "Waiting"];
    if (view.unavailable) return ["Disconnected", `The topic cannot be read (${view.unavailable}). ${frozen}`];
    const [published, tick] = [shown.published_age + waited, shown.tick_age + waited];
    if (published > view.stale_seconds) return ["Stale", `Stale: no new ${noun} for ${duration(published)}.`];
    if (shown.tick_age === null) return ["Waiting"];
    if (tick > view.stale_seconds) return ["Delayed", `Delayed: these ${noun}s are from a tick ${duration(tick)} old.`];
    return ["Live"];
  }

  #drawStatus() {
    if (!this.view && !this.#failure) return;
    const waited = (Date.now() - this.#receivedAt) / 1000;
    const shown = this.view && this.subject(this.view);
    const [state, warning] = this.#judge(shown, waited);
    show("state", state);
    show("age", shown?.tick_age == null ? "" : `${duration(shown.tick_age + waited)} old`);
    show("warning", warning ?? "");
    byId("warning").hidden = !warning;
    // Delayed numbers still move, and a replay is worth reading: only frozen ones are dimmed.
    document.body.className = state === "Delayed" ? "delayed" : warning ? "frozen" : state.toLowerCase();
  }

  async #fetch(choice) {
    try {
      const address = `${this.path}?${new URLSearchParams(choice)}`;
      const reply = await fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      const fetched = reply.ok ? await reply.json() : null;
      this.#failure = reply.ok ? null : `HTTP ${reply.status}`;
      return fetched;
    } catch {
      this.#failure = "no answer";
      return null;
    }
  }

  async #follow() {
    for (;;) {
      const asked = this.choice;
      const fetched = await this.#fetch(asked);
      if (asked !== this.choice) continue;
      if (fetched) {
        [this.view, this.#receivedAt] = [fetched, Date.now()];
        // Or the page would jump whenever something new made a better default.
        if (this.subject(fetched)) this.choice = { ...this.settled(fetched), ...this.choice };
      }
      this.#drawStatus();
      if (fetched) this.redraw();
      await new Promise((resolve) => {
        this.#wake = resolve;
        setTimeout(resolve, this.#failure || document.hidden ? 1000 : this.pauseMs);
      });
    }
  }
}
