// The link as presets, sliders and text. Each sends text, and all three show what the server made of it.

import { byId, html, say } from "./dom.js";
import { milliseconds, percent, rate, rounded } from "./format.js";
import { Slider, evenStops } from "./slider.js";

const PERFECT = "perfect";
const RATES_KBIT = [100, 150, 200, 300, 400, 500, 600, 800, 1e3, 1200, 1500, 2e3, 2500, 3e3, 4e3, 6e3, 1e4, 2e4, 3e4, 1e5];
const SLIDERS = {
  delay_ms: { id: "delay", label: "Delay", stops: evenStops(400, 5), write: milliseconds },
  jitter_ms: { id: "jitter", label: "Jitter", stops: evenStops(100, 1), write: (ms) => `± ${milliseconds(ms)}` },
  loss: { id: "loss", label: "Loss", stops: evenStops(0.5, 0.005), write: percent },
  rate_bps: {
    id: "rate",
    label: "Rate",
    stops: [...RATES_KBIT.map((kbit) => 1000 * kbit), Infinity],
    write: (bps) => (bps === Infinity ? "unlimited" : rate(bps)),
  },
};

function linkText({ delay_ms, jitter_ms, loss, rate_bps }) {
  const words = [
    (delay_ms || jitter_ms) && `delay ${rounded(delay_ms, 3)}ms`,
    jitter_ms && `${rounded(jitter_ms, 3)}ms`,
    loss && `loss ${rounded(100 * loss, 4)}%`,
    rate_bps < Infinity && `rate ${rate_bps % 1e6 ? `${rounded(rate_bps / 1e3, 3)}kbit` : `${rate_bps / 1e6}mbit`}`,
  ];
  return words.filter(Boolean).join(" ") || PERFECT;
}

function note({ simple, paths, warnings }, radio) {
  const partial = radio
    ? "A radio link is changed as text."
    : "The sliders show only a part of this link. Moving one replaces it with a plain link.";
  return [...warnings, !simple && partial, paths > 1 && `A change goes to all ${paths} paths.`].filter(Boolean).join("\n");
}

export class LinkControls {
  #steering;
  #sliders;
  #text = byId("link-text");
  #error = byId("link-error");
  #applied = "";
  #draft = false;

  constructor(steering) {
    this.#steering = steering;
    const moved = () => this.#replaceDraft(this.#fromSliders());
    const chosen = () => this.#send(this.#fromSliders());
    this.#sliders = Object.entries(SLIDERS).map(([key, each]) => [key, new Slider({ ...each, moved, chosen })]);
    byId("link-sliders").append(...this.#sliders.map(([, slider]) => slider.element));
    this.#text.addEventListener("input", () => (this.#draft = true));
    this.#text.addEventListener("keydown", ({ key }) => key === "Escape" && this.#replaceDraft(this.#applied));
    byId("link-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit(this.#text.value);
    });
  }

  show({ values, choices, link }) {
    byId("link").hidden = !link;
    if (!link) return;
    this.#applied = values.link;
    if (this.#sliders.some(([, slider]) => slider.held)) return;
    const radio = /\b(awgn|rayleigh) /.test(link.understood);
    for (const [key, slider] of this.#sliders) slider.show(link[key] ?? (key === "rate_bps" ? Infinity : 0), radio);
    if (!this.#draft && this.#text.value !== values.link) this.#text.value = values.link;
    this.#showPresets([...new Set([PERFECT, ...choices.link])], radio);
    say(byId("link-note"), note(link, radio));
  }

  #showPresets(names, disabled) {
    const presets = byId("presets");
    if (!presets.children.length) presets.append(...names.map((name) => this.#preset(name)));
    for (const button of presets.children) {
      button.setAttribute("aria-pressed", button.textContent === (this.#applied.trim().toLowerCase() || PERFECT));
      button.disabled = disabled;
    }
  }

  #preset(name) {
    const button = html("button", { type: "button" }, name);
    button.addEventListener("click", () => {
      this.#replaceDraft(name);
      this.#send(name);
    });
    return button;
  }

  #fromSliders() {
    return linkText(Object.fromEntries(this.#sliders.map(([key, slider]) => [key, slider.value])));
  }

  #replaceDraft(text) {
    this.#draft = false;
    this.#text.value = text;
    this.#text.removeAttribute("aria-invalid");
    say(this.#error, "");
  }

  /** Text that is refused stays, to be put right. */
  #submit(text) {
    this.#send(text.trim() || PERFECT, (made) => {
      if (this.#text.value !== text) return;
      this.#draft = !made;
      this.#text.setAttribute("aria-invalid", !made);
    });
  }

  #send(text, answered) {
    this.#steering.change("link", text, this.#error, answered);
  }
}
