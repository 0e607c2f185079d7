"""Readers of tracking programs' files."""
