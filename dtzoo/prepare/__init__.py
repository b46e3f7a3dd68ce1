"""Getting footage ready for a model."""
