"""Speed, memory and quality measurements. See docs/results.md for the commands."""
