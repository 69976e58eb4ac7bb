import io
import zipfile

import pytest

from monitor.store.changes import read_changes


@pytest.mark.parametrize("root", ["", "/api/v1"])
def test_a_household_downloads_its_site(web, root):
    response = web.browser("household").get(f"{root}/sites/home/data.zip")
    assert response.headers["Content-Disposition"] == 'attachment; filename="home.zip"'
    statements = zipfile.ZipFile(io.BytesIO(response.content)).read("statements.csv")
    assert b",103.00,494.10,391.10," in statements


@pytest.mark.parametrize(
    ("path", "body"), [("/sites/home/data/erase", "data"), ("/api/v1/sites/home/erase", "json")]
)
def test_a_household_erases_its_site_once_it_has_typed_the_id(web, path, body):
    def erase(name, typed):
        return web.browser(name).post(path, **{body: {"confirm": typed}}).status_code

    ours, theirs = web.rows_of("home"), web.rows_of("zebra")
    assert [erase(name, "home") for name in ("installer", "utility", "newcomer")] == [403, 403, 404]
    assert erase("household", "yes") == 422
    assert web.rows_of("home") == ours
    assert erase("household", "home") == 200
    assert (web.rows_of("home"), web.rows_of("zebra")) == ([], theirs)
    assert web.browser("household").get("/sites/home").status_code == 404
    with web.store.reading() as connection:
        (last,), _ = read_changes(connection, None, None, 0, 1)
    assert (last.action, last.user, last.site, last.detail) == ("erase_site", "household", None, "")
