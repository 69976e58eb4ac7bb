"""`token ...`."""

from typing import Annotated

import typer

from monitor.cli.show import AsJson, now, open_store, print_json, print_table, say, warn
from monitor.model.accounts import TokenAccess

app = typer.Typer(name="token", help="Tokens for the API and /metrics.", no_args_is_help=True)


@app.command()
def add(
    user: Annotated[str, typer.Argument(metavar="USER", help="Whose rights it carries.")],
    label: Annotated[str, typer.Option(help="What it is for.")],
    access: Annotated[TokenAccess, typer.Option(help="What it may do.")] = TokenAccess.READ,
    days: Annotated[int | None, typer.Option(help="Without this, it lasts until revoked.")] = None,
    as_json: AsJson = False,
) -> None:
    """Issue a token and print it. It cannot be shown again."""
    from monitor.jobs.access.logins import issue_token
    from monitor.jobs.access.users import COMMAND

    issued = issue_token(open_store(), user, label, access, days, COMMAND, now())
    if as_json:
        print_json(issued)
    else:
        say(issued.token)
        warn(f"Keep it now: it is not shown again. `sunledger token revoke {issued.id}` ends it.")


@app.command("list")
def list_(
    user: Annotated[str | None, typer.Argument(metavar="[USER]", help="Only theirs.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the tokens, without their secrets."""
    from monitor.jobs.access.logins import list_tokens

    tokens = list_tokens(open_store(), user)
    if as_json:
        print_json(tokens)
    else:
        rows = [(t.id, t.user, t.label, t.access, t.issued, t.expires) for t in tokens]
        print_table(["Id", "User", "For", "Access", "Issued", "Expires"], rows)


@app.command()
def revoke(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    as_json: AsJson = False,
) -> None:
    """End a token at once."""
    from monitor.jobs.access.logins import revoke_token
    from monitor.jobs.access.users import COMMAND

    token = revoke_token(open_store(), token_id, None, COMMAND, now())
    if as_json:
        print_json(token)
    else:
        say(f"The token for {token.label} is revoked.")
