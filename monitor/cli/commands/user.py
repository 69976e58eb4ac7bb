"""`user ...`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.show import AsJson, SiteId, now, open_store, print_json, print_table, say
from monitor.model.accounts import Role

if TYPE_CHECKING:
    from monitor.jobs.access.users import User

app = typer.Typer(name="user", help="Who may sign in, and to which sites.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The user's name.")]
Sites = Annotated[list[str], typer.Argument(metavar="SITE...", help="The sites' ids.")]
_MOST_SITES_SHOWN = 10


@app.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(case_sensitive=False, help="The first must be an admin.")],
    site: Annotated[list[str] | None, typer.Option(help="A site of theirs. Repeatable.")] = None,
    as_json: AsJson = False,
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from monitor.jobs.access.users import COMMAND, add_user

    _show(add_user(open_store(), name, role, _password(), site or (), COMMAND, now()), as_json)


@app.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the users."""
    from monitor.jobs.access.users import list_users

    users = list_users(open_store())
    if as_json:
        print_json(users)
    elif users:
        _table(users)
    else:
        say("No accounts: the service works on this machine alone, with no login.")


@app.command()
def password(name: Name, as_json: AsJson = False) -> None:
    """Reset a password, which signs the user out and revokes their tokens."""
    from monitor.jobs.access.users import COMMAND, set_password, show_user

    store = open_store()
    user = show_user(store, name)
    set_password(store, user.name, _password(), COMMAND, now())
    if as_json:
        print_json(user)
    else:
        say(f"{user.name} has a new password, is signed out, and has no tokens.")


@app.command()
def remove(name: Name, as_json: AsJson = False) -> None:
    """Remove a user. Their sites stay."""
    from monitor.jobs.access.users import COMMAND, remove_user, show_user

    store = open_store()
    user = show_user(store, name)
    remove_user(store, name, COMMAND, now())
    if as_json:
        print_json(user)
    else:
        say(f"{user.name} is removed.")


@app.command()
def grant(name: Name, sites: Sites, as_json: AsJson = False) -> None:
    """Give a user sites, as far as their role goes."""
    from monitor.jobs.access.users import COMMAND, grant_sites

    _show(grant_sites(open_store(), name, sites, COMMAND, now()), as_json)


@app.command()
def withdraw(name: Name, sites: Sites, as_json: AsJson = False) -> None:
    """Take sites from a user."""
    from monitor.jobs.access.users import COMMAND, withdraw_sites

    _show(withdraw_sites(open_store(), name, sites, COMMAND, now()), as_json)


@app.command("hand-over")
def hand_over(site: SiteId, name: Name, as_json: AsJson = False) -> None:
    """Move a site, with its history, from its household to another."""
    from monitor.jobs.access import users

    done = users.hand_over(open_store(), site, name, users.COMMAND, now())
    if as_json:
        print_json(done)
    else:
        say(f"{done.site} now belongs to {done.owner}. {done.advice}")


def _password() -> str:
    """Never an argument, which other users and the shell's history would see."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline(10_000).removeprefix("\ufeff").rstrip("\r\n")


def _show(user: "User", as_json: bool) -> None:
    if as_json:
        print_json(user)
    else:
        _table([user])


def _table(users: list["User"]) -> None:
    print_table(["Name", "Role", "Sites"], [(u.name, u.role, _sites(u.sites)) for u in users])


def _sites(sites: tuple[str, ...] | None) -> str | None:
    if sites is None:
        return "all"
    return f"{len(sites):,} sites" if len(sites) > _MOST_SITES_SHOWN else ", ".join(sites) or None
