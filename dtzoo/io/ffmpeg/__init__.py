"""Video files, through PyAV and the FFmpeg inside it."""
