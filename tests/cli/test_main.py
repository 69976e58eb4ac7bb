import subprocess
import sys

import pytest


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from monitor.cli.main import build_app; build_app()\n"
        "print(*{'numpy', 'pandas', 'pydantic', 'sqlalchemy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize("command", ["statements", "payback", "settle", "verify", "energy"])
def test_an_unknown_site_is_bad_input(cli, command):
    result = cli(command, "nowhere\x1b[2J", "--json", code=2)
    assert result.out == ""
    assert "There is no site 'nowhere?[2J'" in result.err
