"""`plan rcpt`: a quantiser for each track, and a turbo code rate for each row. See docs/rcpt-uep.md."""
