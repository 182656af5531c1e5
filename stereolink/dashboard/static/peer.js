// WebRTC with the session: one offer, one answer, and no outside server.

import { call } from "./api.js";
import { pause } from "./dom.js";

const GATHERING_MS = 2000; // A browser with no usable network never says that it is done.

export const newPeer = () => new RTCPeerConnection({ iceServers: [] });

/** The server takes no candidates after the offer, so they are gathered first. Returns its answer. */
export async function negotiate(peer, path, extras = {}) {
  const gathered = new Promise((resolve) =>
    peer.addEventListener("icegatheringstatechange", () => peer.iceGatheringState === "complete" && resolve()),
  );
  await peer.setLocalDescription(await peer.createOffer());
  await Promise.race([gathered, pause(GATHERING_MS)]);
  const { sdp, type } = peer.localDescription;
  const answer = await call("POST", path, { sdp, type, ...extras });
  await peer.setRemoteDescription({ sdp: answer.sdp, type: answer.type });
  return answer;
}
