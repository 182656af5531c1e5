// The line that describes the session, and the figures under the video.

import { byId, html, say } from "./dom.js";
import { clock, count, decibels, milliseconds, percent, rate, rounded } from "./format.js";

const RECENT_SAMPLES = 4; // Two seconds: half of one jumps about too much to read.
const NOT_COLOR_VIEWS = ["depth", "synthesized"];

function recent({ series }, pick) {
  const values = series.slice(-RECENT_SAMPLES).flatMap(pick).filter((value) => value != null);
  return values.length ? values.reduce((sum, value) => sum + value) / values.length : null;
}

/** Of the colour views' mean squared error, as in the summary. */
function psnrDb(stats) {
  const errors = ({ psnr_y }) =>
    Object.entries(psnr_y).map(([view, db]) => (NOT_COLOR_VIEWS.includes(view) ? null : 10 ** (-db / 10)));
  const error = recent(stats, errors);
  return error === null ? null : -10 * Math.log10(error);
}

function facts(stats) {
  const wire = ["Rate", rate(recent(stats, (sample) => sample.rate_bps.wire))];
  const loss = ["Loss", percent(recent(stats, (sample) => sample.loss.before))];
  if (stats.command === "relay") {
    const packets = stats.totals?.packets;
    return [wire, loss, ["Packets in all", count(packets?.sent)], ["Lost in all", count(packets?.lost)]];
  }
  const scored = stats.command === "run" || stats.totals?.psnr_y != null;
  return [
    ...(scored ? [["PSNR", decibels(psnrDb(stats))]] : []),
    ["Delay", milliseconds(recent(stats, (sample) => sample.delay_ms.total))],
    wire,
    loss,
    ["After repair", percent(recent(stats, (sample) => sample.loss.after))],
    ["On time so far", percent(stats.totals?.on_time)],
  ];
}

function description({ command, session, series }) {
  const { width, height, fps, codec, coding } = session;
  const shape = width ? [`${width}×${height}`, `${rounded(fps, 2)} fps`, `${codec}, ${coding}`] : [];
  return [command, ...shape, ...(series.length ? [clock(series.at(-1).time_s)] : [])].join(" · ");
}

export function showHeadline(stats) {
  const fact = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  say(byId("session"), description(stats));
  byId("facts").replaceChildren(...facts(stats).map(fact));
}
