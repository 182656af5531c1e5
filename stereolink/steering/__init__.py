"""Watching a running session, and changing it."""
