"""Sunledger's Python API: the jobs behind the main commands. See docs/architecture.md.

Only the names exported here are kept stable. They load on first use, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.jobs.billing.settle import settle
    from monitor.jobs.billing.statements import list_statements
    from monitor.jobs.intake.import_files import import_files
    from monitor.jobs.returns.payback import report_payback
    from monitor.jobs.setup.sites import add_sites
    from monitor.model.errors import InputError
    from monitor.store.database import Store

__all__ = [
    "InputError",
    "Store",
    "add_sites",
    "import_files",
    "list_statements",
    "report_payback",
    "settle",
]

_MODULES = {
    "InputError": "model.errors",
    "Store": "store.database",
    "add_sites": "jobs.setup.sites",
    "import_files": "jobs.intake.import_files",
    "list_statements": "jobs.billing.statements",
    "report_payback": "jobs.returns.payback",
    "settle": "jobs.billing.settle",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
