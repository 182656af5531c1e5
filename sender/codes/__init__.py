"""The codes that protect a picture: each name of `--fec` is a line in `registry`, and `--window` is `sliding`."""
