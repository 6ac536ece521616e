"""Shortens the start of a process that is ours: the command, or a local worker."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Imports make a million lasting objects, which the collector would search again and again."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)
