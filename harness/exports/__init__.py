"""Tracks as tracking programs export them, and their screening."""
