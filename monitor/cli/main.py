"""The `sunledger` command."""

import gc
import io
import sys
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from monitor.cli import commands
from monitor.cli.help import Command, Group
from monitor.cli.show import printable
from monitor.model.errors import InputError


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sunledger {version('sunledger')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Is your rooftop solar paying back as promised, and if not, why?

    Data is kept in the folder SUNLEDGER_HOME. `sunledger demo` shows the service at work.
    """
    from monitor.service.logs import start_command_logging

    start_command_logging()


@cache
def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        add_completion=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    groups: dict[str, typer.Typer] = {}
    for found in iter_modules(commands.__path__):
        topic: typer.Typer = import_module(f"{commands.__name__}.{found.name}").app
        for command in topic.registered_commands:
            command.cls = Command
        if not isinstance(topic.info.name, str):
            app.add_typer(topic)
        elif topic.info.name in groups:
            groups[topic.info.name].add_typer(topic, name="")
        else:
            groups[topic.info.name] = topic
            app.add_typer(topic, cls=Group)
    return app


def main(arguments: list[str] | None = None) -> None:
    # Ingest, imports and pages make millions of tuples and few cycles. Collecting at Python's
    # usual pace would take much of their time.
    gc.set_threshold(200_000)
    # A terminal that lacks a character gets a stand-in for it, not a crash.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace", encoding=None if sys.stdout.isatty() else "utf-8"
        )
    try:
        build_app()(args=arguments, prog_name="sunledger")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        from monitor.store.outages import describe_outage

        if not (outage := describe_outage(error)):
            raise
        print(f"Error: {printable(outage)}", file=sys.stderr)
        sys.exit(1)
