// Sends changes in order, and keeps a poll that is older than a change from undoing it on the page.

import { call, reason } from "./api.js";
import { say } from "./dom.js";

export class Steering {
  /** Goes up whenever a change is asked for or answered. */
  revision = 0;
  #show;
  #state = null;
  #unanswered = 0;
  #queue = Promise.resolve();
  #latest = new Map();

  constructor(show) {
    this.#show = show;
  }

  /** `revision` is the one at which the poll was sent. */
  polled(state, revision) {
    if (this.#unanswered || revision !== this.revision) return;
    this.#show((this.#state = state));
  }

  /** A refusal is written into `complaint`. `answered` hears whether the change was made, before it is shown. */
  change(name, value, complaint, answered = () => {}) {
    const revision = ++this.revision;
    this.#unanswered++;
    this.#latest.set(name, revision);
    this.#queue = this.#queue.then(async () => {
      // A key that is held down asks faster than the server answers, and only its last value matters.
      if (this.#latest.get(name) === revision) answered(await this.#send({ [name]: value }, complaint));
      this.revision++;
      if (!--this.#unanswered) this.#show(this.#state);
    });
  }

  async #send(options, complaint) {
    try {
      this.#state = await call("PUT", "controls", options);
      say(complaint, "");
      return true;
    } catch (error) {
      say(complaint, reason(error));
      return false;
    }
  }
}
