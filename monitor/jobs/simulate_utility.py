"""A made-up utility's files, for trying reconciliation out."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from monitor.jobs.output import to_json
from monitor.model.errors import InputError
from simulators.files import native_csv
from simulators.utility import customers, figures_csv, reading_days
from simulators.utility_bills import SCHEMES

Track = Callable[[Sequence[int]], Iterable[int]]


@dataclass(frozen=True)
class Written:
    folder: Path
    accounts: int
    rows: int
    # Rows with an error, planted or inherited through a bank.
    wrong: int


def write_utility(
    folder: Path, accounts: int, months: int, error_share: float, seed: int, track: Track = iter
) -> Written:
    """Nothing goes into the store, and no file is overwritten."""
    rows = []
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty. Name a new folder.")
        for name in ("tariffs", "sites", "readings"):
            (folder / name).mkdir(parents=True)
        for scheme in SCHEMES:
            (folder / "tariffs" / f"{scheme.id}.toml").write_text(scheme.toml, "utf-8")
        made = customers(accounts, months, error_share, seed)
        for _, customer in zip(track(range(accounts)), made, strict=True):
            home = customer.home
            readings = native_csv(home, *reading_days(months))
            (folder / "sites" / f"{home.id}.toml").write_text(customer.site_toml, "utf-8")
            (folder / "readings" / f"{home.id}.csv").write_text(readings, "utf-8")
            rows += customer.rows
        (folder / "figures.csv").write_text(figures_csv(rows), "utf-8")
        (folder / "truth.json").write_text(to_json(rows) + "\n", "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check the path.") from None
    return Written(folder, accounts, len(rows), sum(bool(row.slip) for row in rows))
