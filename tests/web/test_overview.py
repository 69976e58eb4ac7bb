import httpx

from tests.support.books import Books
from tests.support.brokers import Served
from tests.support.browser import browser_page

MARKUP = "<img src=x onerror=alert(1)> '\"</script>"


def test_the_page_draws_each_sites_payback(store, home):
    books = Books(store, name=MARKUP)
    books.meter("2024-01", 200, 50)
    books.meter("2024-02", 200, 100)
    books.settle("2024-02")
    with Served(home) as service:
        with browser_page(service.url) as page:
            page.wait_for_selector(".chart .scatterlayer .trace", state="attached")
            assert page.inner_text("section h2") == MARKUP
            traces = page.evaluate("document.querySelector('.chart').data")
            assert {trace["name"]: trace["y"] for trace in traces}["Realised"] == [34, 72]
        elsewhere = httpx.get(service.url, headers={"Host": "example.org"}, trust_env=False)
        assert elsewhere.status_code == 400
