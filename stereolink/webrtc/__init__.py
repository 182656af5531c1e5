"""WebRTC, kept to the addresses that the user chose."""
