"""The manual's `console` examples, typed one after another into one store."""

import io
import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGES = (
    *("tour", "payback", "baseline", "ledger", "importing", "layouts"),
    *("tariffs", "tariff-files", "regions"),
)


def examples(page):
    """Each command's words, with the lines shown below it."""
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8").replace("\\\n", "")
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for example in re.split(r"(?m)^\$ ", block)[1:]:
            command, *shown = example.splitlines()
            yield shlex.split(command, comments=True), shown


def expanded(words):
    return [
        each for word in words for each in (sorted(Path().glob(word)) if "*" in word else [word])
    ]


def squeezed(text):
    """Columns grow with their contents, and a page may leave the end of a line out."""
    return " ".join(text.removesuffix("...").replace("─", "").split())


def test_the_manuals_examples_print_what_it_shows(cli, postgres, tmp_path, monkeypatch):
    # On PostgreSQL, which the commands' own tests leave out.
    monkeypatch.setenv("SUNLEDGER_DATABASE_URL", postgres.emptied_database())
    monkeypatch.chdir(shutil.copytree(ROOT / "config/examples/home", tmp_path / "tour"))
    for page in PAGES:
        found = list(examples(page))
        assert found, page
        for (program, *words), shown in found:
            if program == "cat":
                Path(words[0]).write_text("\n".join([*shown, ""]), "utf-8")
            elif ">" in words:
                Path(words[-1]).write_text(cli(*words[:-2]).out, "utf-8")
            else:
                monkeypatch.setattr("sys.stdin", io.StringIO("correct horse battery\n"))
                refused = bool(shown) and shown[0].startswith("Error:")
                result = cli(*expanded(words), code=2 * refused)
                for line in shown:
                    assert squeezed(line) in squeezed(result.out + result.err), (page, words)
