"""`sunledger tariff`, and the frozen copies that statements rely on."""

import pytest
from sqlalchemy import func, select, update

from monitor.model.errors import InputError
from monitor.store import tariffs as stored
from monitor.store.tables.sites import stale
from monitor.store.tables.tariffs import tariff_texts
from tests.support.sites import put_site


def write_flat(cli, path, currency="EUR", import_price="0.30"):
    prices = ("--import-price", import_price, "--export-price", "0.08")
    path.write_text(cli("tariff", "flat", "flat", "--currency", currency, *prices).out)
    return path


def marks(store, site):
    with store.reading() as connection:
        return connection.scalar(select(stale.c.mark_count).where(stale.c.site_id == site)) or 0


def test_add_list_and_show(cli, tmp_path):
    path = write_flat(cli, tmp_path / "flat.toml")
    text = path.read_text()
    assert len([line for line in text.splitlines() if line]) == 10
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert cli("tariff", "add", path, "--json").json[0]["status"] == "added"
    assert cli("tariff", "show", "flat").out == text
    listed = {tariff["id"]: tariff for tariff in cli("tariff", "list", "--json").json}
    assert (listed["flat"]["shipped"], listed["vn-evn-fit2"]["shipped"]) == (False, True)
    assert "Did you mean 'flat'" in cli("tariff", "show", "flta", code=2).err


def test_one_bad_file_stores_none(cli, tmp_path):
    (tmp_path / "bad.toml").write_text("id = 'bad'")
    cli("tariff", "add", write_flat(cli, tmp_path / "flat.toml"), tmp_path / "bad.toml", code=2)
    cli("tariff", "show", "flat", code=2)


def test_a_correction_marks_the_sites_that_ever_used_the_tariff(cli, store, tmp_path):
    path = write_flat(cli, tmp_path / "flat.toml")
    cli("tariff", "add", path)
    put_site(store, tariff="de-eeg", tariff_changes=[{"start": "2024-01-01", "tariff": "flat"}])
    put_site(store, id="other", tariff="de-eeg")
    cli("tariff", "add", path)
    assert marks(store, "home") == 0
    cli("tariff", "add", write_flat(cli, path, import_price="0.31"))
    assert (marks(store, "home"), marks(store, "other")) == (1, 0)
    assert "ledger in EUR" in cli("tariff", "add", write_flat(cli, path, "USD"), code=2).err
    assert "0.31" in cli("tariff", "show", "flat").out


def test_prices_for_a_shipped_tariff_override_and_can_be_replaced(cli, store, tmp_path):
    put_site(store, "MYR", tariff="my-tnb-nem3")

    def load(rows, *options):
        (tmp_path / "afa.csv").write_text(f"month,price\n{rows}")
        cli("tariff", "prices", "my-tnb-nem3", "afa", tmp_path / "afa.csv", *options)

    def afa(month):
        totals = ("--month", month, "--import-kwh", 1000, "--json")
        (bill,) = cli("bill", "--tariff", "my-tnb-nem3", *totals).json
        return next(line["amount"] for line in bill["lines"] if "AFA" in line["name"])

    load("2025-08,-0.01\n2025-09,-0.02")
    load("2025-09,0.03")
    load("2025-09,0.03")
    assert (afa("2025-08"), afa("2025-09"), marks(store, "home")) == ("-10", "30", 2)
    load("2025-09,0.03", "--replace")
    assert (
        "no 'afa' price"
        in cli(
            "bill", "--tariff", "my-tnb-nem3", "--month", "2025-08", "--import-kwh", 1000, code=2
        ).err
    )


def test_snapshots_outlive_changes_and_keep_each_file_once(store, monkeypatch):
    with store.writing() as connection:
        digests = []
        for month in ("2025-08", "2025-09"):
            stored.save_prices(connection, "my-tnb-nem3", "afa", f"start,price\n{month},0.01")
            tariff = stored.load_tariff(connection, "my-tnb-nem3")
            digests.append(stored.snapshot(connection, tariff))
        assert digests[0] != digests[1] == stored.digest_of(tariff)
        assert connection.scalar(select(func.count()).select_from(tariff_texts)) == 3

        monkeypatch.setattr(stored, "_parsed", {})
        first = stored.load_snapshot(connection, digests[0])
        assert first.source.series == {"afa": ("start,price\n2025-08,0.01",)}
        connection.execute(update(tariff_texts).values(text="altered"))
        with pytest.raises(InputError, match="altered"):
            stored.load_snapshot(connection, digests[1])
