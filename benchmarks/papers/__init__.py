"""The papers' own comparisons, repeated on our clips."""
