"""Sources that cannot be read twice: cameras, streams, and frames that a browser sends."""
