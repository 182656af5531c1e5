"""The bytes that cross a link. docs/formats.md is the specification."""
