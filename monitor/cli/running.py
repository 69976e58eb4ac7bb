"""What the commands that run until stopped share."""

import signal
import threading


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, a service manager or a closing terminal sets."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # Under nohup, a hang-up is ignored on purpose.
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            # From a thread: the handler may interrupt the holder of the event's own lock.
            signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
