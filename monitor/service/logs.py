"""The log, on standard error. It holds no secret, and nobody's text can forge a line of it."""

import logging
import os
import re
import sys
import threading
from urllib.parse import quote_plus, unquote

from monitor.model.errors import InputError

LEVEL_VARIABLE = "SUNLEDGER_LOG_LEVEL"
_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")
_FORMATTER = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
_HIDDEN = "***"
_SECRET_VARIABLES = ("SUNLEDGER_BROKER_PASSWORD", "SUNLEDGER_OPEN_METEO_KEY", "PGPASSWORD")
_URL_VARIABLES = ("SUNLEDGER_BROKER", "SUNLEDGER_DATABASE_URL")
# A shorter one would be found inside other words, which would spoil the log and give it away.
_SHORTEST_SECRET = 6
# Our own hints write "user:password@host".
_URL_PASSWORD = re.compile(r"(?<=://)([^\s:/@]{0,200}:)(?!password@)(\S{1,500})(?=@)")
_NAMED_SECRET = re.compile(r"(?i)((?:password|apikey|token|secret)=)([^\s&]+)")
_API_TOKEN = re.compile(r"sunledger_[\w-]{43}")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")


def start_logging() -> None:
    """For a process that keeps running."""
    _configure("INFO")
    threading.excepthook = lambda crash: _log_crash(crash.exc_type, crash.exc_value)


def start_command_logging() -> None:
    """A command prints its result, so it logs only what goes wrong."""
    _configure("WARNING")


def _configure(default_level: str) -> None:
    level = os.environ.get(LEVEL_VARIABLE, "").strip().upper() or default_level
    if level not in _LEVELS:
        raise InputError(f"{LEVEL_VARIABLE}: use one of {', '.join(_LEVELS).lower()}, or unset it.")
    root = logging.getLogger()
    if not any(isinstance(handler, _Handler) for handler in root.handlers):
        root.addHandler(_Handler())
    # Below warnings, libraries log whole requests and queries.
    root.setLevel(logging.ERROR if level == "ERROR" else logging.WARNING)
    logging.getLogger("monitor").setLevel(level)
    # It warns whenever a long job makes it skip a turn, which is what we want it to do.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    # Its warnings quote parts of a target's URL, and any part can be the secret.
    logging.getLogger("apprise").propagate = False
    # It warns of each header that it cannot parse, with the URL.
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    sys.excepthook = _log_crash


def _log_crash(_kind: type[BaseException], error: BaseException | None, *_: object) -> None:
    logging.getLogger("monitor").critical("A fault in Sunledger. Please report it", exc_info=error)


def _without_secrets(text: str) -> str:
    """A net under the rule that no message is given a secret: others' errors may quote one."""
    for secret in sorted(_configured_secrets(), key=len, reverse=True):
        text = text.replace(secret, _HIDDEN)
    text = _URL_PASSWORD.sub(rf"\1{_HIDDEN}", text)
    return _API_TOKEN.sub(_HIDDEN, _NAMED_SECRET.sub(rf"\1{_HIDDEN}", text))


def _configured_secrets() -> set[str]:
    found = [os.environ.get(name, "") for name in _SECRET_VARIABLES]
    urls = " ".join([*(os.environ.get(name, "") for name in _URL_VARIABLES), *sys.argv])
    found += [unquote(password) for _, password in _URL_PASSWORD.findall(urls)]
    forms = {form for secret in found for form in (secret, quote_plus(secret, errors="replace"))}
    return {form for form in forms if len(form) >= _SHORTEST_SECRET}


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            first, *more = _without_secrets(_FORMATTER.format(record)).split("\n")
            # Only a record's first line starts at the margin.
            lines = [first, *(f"    {line}" for line in more)]
            sys.stderr.write("".join(_UNPRINTABLE.sub("?", line) + "\n" for line in lines))
            sys.stderr.flush()
        except Exception:
            self.handleError(record)
