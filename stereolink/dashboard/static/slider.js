// A labelled slider over a list of stops. It shows the exact value, also where that lies between two stops.

import { html, say } from "./dom.js";

export const evenStops = (last, step) => Array.from({ length: Math.round(last / step) + 1 }, (_, n) => n * step);

export class Slider {
  value = null;
  #stops;
  #write;
  #input;
  #output;
  #held = false;

  /** `moved` is called all through a drag, and `chosen` at its end. */
  constructor({ id, label, stops, write, moved = () => {}, chosen }) {
    this.#stops = stops;
    this.#write = write;
    this.#input = html("input", { id, type: "range", min: 0, max: stops.length - 1 });
    this.#output = html("output", { for: id, "aria-hidden": true }); // The input's aria-valuetext says the same.
    this.element = html("div", { class: "slider" }, html("label", { for: id }, label), this.#input, this.#output);
    this.#input.addEventListener("input", () => {
      this.#take(stops[this.#input.valueAsNumber]);
      moved();
    });
    this.#input.addEventListener("change", () => chosen(this.value));
    this.#input.addEventListener("pointerdown", () => (this.#held = true));
    for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (this.#held = false));
  }

  get held() {
    return this.#held;
  }

  show(value, disabled = false) {
    if (this.#held) return;
    const distances = this.#stops.map((stop) => (stop === value ? 0 : Math.abs(stop - value)));
    this.#input.value = distances.indexOf(Math.min(...distances));
    this.#input.disabled = disabled;
    this.#take(value);
  }

  #take(value) {
    this.value = value;
    say(this.#output, this.#write(value));
    this.#input.setAttribute("aria-valuetext", this.#write(value));
  }
}
