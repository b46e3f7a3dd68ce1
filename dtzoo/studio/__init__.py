"""The studio: a local web page on which to learn, play, edit and export. It needs the `studio` extra."""
