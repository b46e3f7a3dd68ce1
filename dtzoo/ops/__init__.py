"""Pure tensor functions. They hold no state, and run on the device of their input."""
