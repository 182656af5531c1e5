"""The sender of `--policy adaptive`, which knows the link from feedback alone. All times are session time."""
