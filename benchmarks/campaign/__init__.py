"""The fault campaign. It needs Linux, and `tests/` on the path for its broker, ptys and daemon."""
