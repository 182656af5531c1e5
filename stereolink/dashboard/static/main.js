// Polls the session, and hands what it says to each part of the page.

import { Refusal, call } from "./api.js";
import { Camera } from "./camera.js";
import { byId, pause, say } from "./dom.js";
import { showHeadline } from "./headline.js";
import { LinkControls } from "./link-controls.js";
import { Marks } from "./marks.js";
import { Plots } from "./plots.js";
import { Preview } from "./preview.js";
import { ProtectionControls } from "./protection-controls.js";
import { Steering } from "./steering.js";

const POLL_MS = 400;
const RETRY_MS = 3000;
const MISSES_AT_THE_END = 3;
const GONE = 410;
const STATES = { starting: "Starting", running: "Live", ended: "Ended", refused: "Refused" };

const steering = new Steering((state) => panels.forEach((panel) => panel.show(state)));
const panels = [new LinkControls(steering), new ProtectionControls(steering)];
const [preview, camera, plots, marks] = [new Preview(), new Camera(), new Plots(), new Marks()];

function announce(state, notice = "") {
  byId("state").className = state;
  say(byId("state"), STATES[state] ?? state);
  byId("notice").hidden = !notice;
  say(byId("notice"), notice);
}

function show(stats, revision) {
  const main = document.querySelector("main");
  const steered = Object.keys(stats.controls?.values ?? {}).length > 0;
  main.hidden = false;
  main.classList.toggle("unsteered", !steered);
  byId("controls").hidden = !steered;
  byId("preview").hidden = stats.command === "relay";
  if (steered) steering.polled(stats.controls, revision);
  announce(stats.state);
  showHeadline(stats);
  marks.notice(stats);
  plots.show(stats, marks.all);
  preview.show(stats);
  camera.show(stats);
}

/** Null if the session does not answer. */
const poll = () =>
  call("GET", "stats").catch((error) => (error instanceof Refusal && error.status !== GONE ? error : null));

async function follow() {
  for (let misses = 0; misses < MISSES_AT_THE_END; ) {
    const { revision } = steering;
    const answer = await poll();
    misses = answer ? 0 : misses + 1;
    if (answer instanceof Refusal) {
      announce("refused", `The session refused this page: ${answer.message}`);
      await pause(RETRY_MS);
    } else if (answer) {
      show(answer, revision);
    }
    await pause(POLL_MS);
  }
}

function end() {
  announce("ended", "The session has ended, or is out of reach. These are its last figures; the rest are in its run folder.");
  preview.stop();
  camera.stop();
  for (const fieldset of document.querySelectorAll("fieldset")) fieldset.disabled = true;
}

/** The network may come back, or another session may take the port. */
async function awaitReturn() {
  for (;;) {
    await pause(RETRY_MS);
    if (await poll()) return location.reload();
  }
}

await follow();
end();
await awaitReturn();
