// Notices changes, whoever made them, for the charts' marks and the list beside them.

import { byId, html } from "./dom.js";
import { clock, percent } from "./format.js";

const KEPT = 120;
const LISTED = 5;
const WORDING = {
  link: (text) => text || "perfect",
  overhead: (share) => `overhead ${percent(share)}`,
  loss_free: (share) => `loss-free ${percent(share)}`,
};

export class Marks {
  all = [];
  #values = null;

  notice({ controls, series, totals }) {
    const [before, values] = [this.#values, controls?.values ?? {}];
    this.#values = values;
    const changed = Object.keys(before ?? {}).filter((name) => name in values && values[name] !== before[name]);
    if (!changed.length) return;
    const mark = {
      number: (this.all.at(-1)?.number ?? 0) + 1,
      timeS: Math.max(totals?.duration_s ?? 0, series.at(-1)?.time_s ?? 0),
      text: changed.map((name) => WORDING[name]?.(values[name]) ?? `${name} ${values[name]}`).join(", "),
    };
    this.all = [...this.all.slice(1 - KEPT), mark];
    const item = ({ number, timeS, text }) =>
      html("li", {}, html("b", {}, number), html("time", {}, clock(timeS)), html("span", {}, text));
    byId("change-list").replaceChildren(...this.all.slice(-LISTED).reverse().map(item));
    byId("changes").hidden = false;
  }
}
