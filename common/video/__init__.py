"""Images, and the H.264 and HEVC plumbing that the sender and the receiver share."""
