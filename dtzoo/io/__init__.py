"""Reading and writing video, motion capture and plots."""
