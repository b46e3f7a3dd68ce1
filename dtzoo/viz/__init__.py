"""Plots, contact sheets and stick figures."""
