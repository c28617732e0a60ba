"""Ctrl-C around `solve`, which answers the key with its best plan instead of an exception."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager


@contextmanager
def noticing_ctrl_c() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, so that a series of solves knows to stop."""
    pressed = threading.Event()

    def note(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    with _handled_by(note):
        yield pressed


def ignoring_ctrl_c() -> AbstractContextManager[None]:
    """For saving a result, when the key was meant for a search that has just ended."""
    return _handled_by(lambda *_: None)


@contextmanager
def _handled_by(handler: Callable[..., None]) -> Iterator[None]:
    """Only the main thread hears signals, and a handler of the caller's own is left in place."""
    with ExitStack() as cleanup:
        in_charge = threading.current_thread() is threading.main_thread()
        if in_charge and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handler))
        yield
