"""What the models are built from: the base class, the registry and shared parts."""
