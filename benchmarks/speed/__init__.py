"""Each fast path against a peer library or the plain way of doing the same work."""
