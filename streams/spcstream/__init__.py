"""Streaming statistical process control. The names in `__all__` are the public interface."""
