// Sends this browser's camera to a session whose source is `browser`.

import { Refusal } from "./api.js";
import { byId, say } from "./dom.js";
import { negotiate, newPeer } from "./peer.js";

const CONNECTING_MS = 20000;
const INSECURE =
  "Browsers share a camera only with localhost or over HTTPS. Forward the port, as with ssh -L, and open it on localhost.";
const UNCONNECTED = "WebRTC could not connect. It needs UDP between this browser and the session.";
const FAILURES = {
  NotAllowedError: "The camera was refused. Allow it in the browser’s settings for this site, and try again.",
  NotFoundError: "This browser finds no camera.",
  NotReadableError: "The camera could not be started. Another program may be using it.",
};

export class Camera {
  #button = byId("camera-button");
  #wanted = null;
  #stream = null;
  #peer = null;
  #opening = false;
  #failure = "";

  constructor() {
    this.#button.addEventListener("click", () => (this.#stream ? this.#close() : this.#open()));
  }

  show({ camera }) {
    this.#wanted = camera;
    this.#render();
  }

  stop() {
    this.#wanted = null;
    this.#close();
  }

  #render() {
    byId("camera").hidden = !this.#wanted;
    if (!this.#wanted) return;
    this.#button.hidden = !navigator.mediaDevices;
    say(this.#button, this.#stream ? "Stop sharing" : "Share this camera");
    say(byId("camera-status"), this.#status());
  }

  #status() {
    if (this.#peer?.connectionState === "connected") return "This camera is the session’s source.";
    if (this.#stream) return "Connecting the camera.";
    if (this.#opening) return "Waiting for permission to use the camera.";
    if (this.#failure) return this.#failure;
    if (this.#wanted.connected) return "A camera is connected to the session.";
    return navigator.mediaDevices ? "The session is waiting for a camera." : INSECURE;
  }

  async #open() {
    if (this.#opening) return;
    const { width, height, fps } = this.#wanted;
    this.#opening = true;
    this.#failure = "";
    this.#render();
    try {
      this.#stream = await navigator.mediaDevices.getUserMedia({ video: { width, height, frameRate: fps } });
      await (this.#wanted ? this.#send(this.#stream.getVideoTracks()[0]) : this.#close());
    } catch (error) {
      const why = error instanceof Refusal ? "The session refused the camera" : "The camera could not be sent";
      this.#close(FAILURES[error.name] ?? `${why}: ${error.message}`);
    }
    this.#opening = false;
    this.#render();
  }

  async #send(track) {
    const peer = (this.#peer = newPeer());
    const fail = (why) => this.#peer === peer && this.#close(why);
    track.contentHint = "detail"; // Under load the browser then drops frames, and keeps their size.
    track.addEventListener("ended", () => fail("The camera was unplugged, or its permission was taken back."));
    peer.addEventListener("connectionstatechange", () => peer.connectionState === "failed" && fail(UNCONNECTED));
    const { sender } = peer.addTransceiver(track, { direction: "sendonly" });
    await negotiate(peer, "camera");
    setTimeout(() => peer.connectionState !== "connected" && fail(UNCONNECTED), CONNECTING_MS);
    // The same wish, for browsers that ignore the hint. Those that refuse it still send.
    await sender.setParameters({ ...sender.getParameters(), degradationPreference: "maintain-resolution" }).catch(() => {});
  }

  #close(failure = "") {
    this.#peer?.close();
    for (const track of this.#stream?.getTracks() ?? []) track.stop();
    this.#peer = this.#stream = null;
    this.#failure = failure;
    this.#render();
  }
}
