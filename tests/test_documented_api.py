import re
from datetime import date
from pathlib import Path

from tests.support.books import FLAT, put_tariff

DOCS = Path(__file__).parent.parent / "docs"


def example(page, language):
    return re.search(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)[1]


def test_the_python_example_runs_on_the_smallest_site_file(store, tmp_path, monkeypatch, capsys):
    put_tariff(store, FLAT)
    monkeypatch.chdir(tmp_path)
    Path("home.toml").write_text(example("sites.md", "toml"))
    hours = (
        f"{date(2022, 11, d)}T{h:02d}:00+01:00,{2000 * (h == 12)},500"
        for d in range(1, 31)
        for h in range(24)
    )
    Path("history.csv").write_text("\n".join(["start,generation_wh,consumption_wh", *hours]))
    exec(example("architecture.md", "python"), {})
    # Each day, 0.5 kWh at 0.30 and 1.5 kWh at 0.08.
    printed = capsys.readouterr().out.splitlines()
    assert (printed[0], printed[-1]) == ("2022-11 8.10", "8.10")


def test_links_between_pages_lead_somewhere():
    links = [
        page.parent / target
        for page in (DOCS.parent / "README.md", *DOCS.glob("*.md"))
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
