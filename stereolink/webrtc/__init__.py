"""WebRTC, kept to the addresses that the user chose: peers, and the baseline of `--transport webrtc`."""
