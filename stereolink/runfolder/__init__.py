"""The run folder: its rows, its summary and its files. docs/formats.md is the specification."""
