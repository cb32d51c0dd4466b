"""Balanced truncation on a window of time, and the norms that go with it."""
