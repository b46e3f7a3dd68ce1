"""Cuts and transitions in time."""
