// The policy, the code, the overhead and the loss-free share.

import { byId, say } from "./dom.js";
import { percent, rounded } from "./format.js";
import { Slider, evenStops } from "./slider.js";

const MENUS = ["policy", "fec"];
const SLIDERS = {
  overhead: { id: "overhead", label: "Overhead", stops: [...evenStops(1, 0.05), 1.25, 1.5, 1.75, 2, 2.5, 3, 4] },
  loss_free: { id: "loss-free", label: "Loss-free", stops: evenStops(1, 0.05) },
};
const IDLE = {
  none: "The overhead is spent only once a code is chosen.",
  rcpt: "rcpt takes its rate from --code-rate, not from the overhead.",
};

export class ProtectionControls {
  #sliders;

  constructor(steering) {
    const change = (name, value) => steering.change(name, value, byId("protection-error"));
    this.#sliders = Object.entries(SLIDERS).map(([name, each]) => [
      name,
      new Slider({ ...each, write: percent, chosen: (share) => change(name, rounded(share, 4)) }),
    ]);
    byId("protection-sliders").append(...this.#sliders.map(([, slider]) => slider.element));
    for (const name of MENUS) byId(name).addEventListener("change", ({ target }) => change(name, target.value));
  }

  show({ values, choices }) {
    byId("protection").hidden = !("policy" in values);
    if (!("policy" in values)) return;
    for (const name of MENUS) {
      const menu = byId(name);
      if (!menu.length) menu.append(...choices[name].map((choice) => new Option(choice, choice)));
      if (menu.value !== values[name]) menu.value = values[name]; // Any write would disturb an open menu.
    }
    for (const [name, slider] of this.#sliders) slider.show(values[name]);
    say(byId("protection-note"), IDLE[values.fec] ?? "");
  }
}
