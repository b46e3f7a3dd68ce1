"""What everything else stands on: errors, checks, frames, devices, safe writing and the archive."""
