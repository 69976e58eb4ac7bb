"""Each role's main task in Chromium. A console error or an outside request fails the test."""

import re
from contextlib import contextmanager
from datetime import timedelta

from playwright.sync_api import expect

from tests.support.browser import browser_page
from tests.support.sites import utc
from tests.support.tenants import MARKUP, PASSWORD, Web

expect.set_options(timeout=60_000)
PHONE = {"viewport": {"width": 390, "height": 800}}


@contextmanager
def signed_in(web, name, **options):
    with web.served() as url, browser_page(url, **options) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        page.fill("[name=name]", name)
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")
        yield page


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def fill(page, answers):
    for label, answer in answers.items():
        page.get_by_label(label).first.fill(answer)


def choose_file(page, text):
    file = {"name": "sent.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.set_input_files("[type=file]", file)


def shows(page, text):
    expect(page.locator("main")).to_contain_text(text)
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def drawn(page):
    page.wait_for_selector(".chart .scatterlayer .trace", state="attached")
    return {
        each["name"]: each["y"] for each in page.evaluate("document.querySelector('.chart').data")
    }


def test_a_newcomer_gets_from_an_empty_store_to_a_payback_chart(store):
    # 744 hours, in each of which 0.2 kWh is used from the roof and 0.1 kWh is sold:
    # 744 × (0.2 × 0.30 + 0.1 × 0.08) = 50.59.
    hours = (utc("2023-12-31T23:00") + timedelta(hours=n) for n in range(744))
    history = "start,generation_wh,import_wh,Zq (Wh)\n"
    history += "".join(f"{hour.isoformat()},300,500,100\n" for hour in hours)
    with Web(store).served() as url, browser_page(url, timezone_id="Europe/Amsterdam") as page:
        press(page, "Add your site", "link")
        fill(page, {"Name": "Chez Zoë", "Switched on": "2024-01-01", "Size, kWp": "4"})
        fill(page, {"Latitude": "52.1", "Longitude": "5.2", "What it cost": "5000"})
        fill(page, {"Currency": "eur", "a kWh bought": "0.30", "a kWh sold": "0.08"})
        press(page, "Add the site")

        choose_file(page, history)
        press(page, "Preview")
        shows(page, "Zq (Wh)")
        if not page.get_by_label("“Zq (Wh)” holds").is_visible():
            page.get_by_text("how to read it").click()
        page.get_by_label("“Zq (Wh)” holds").select_option("export")
        press(page, "Read it again")
        shows(page, "74.4 kWh")
        press(page, "That looks right: import it")

        shows(page, "€51 of €5,000")
        assert page.url.startswith(f"{url}/sites/chez-zoe")
        lines = drawn(page)
        assert lines["Saved"] == [50.59]
        assert set(lines["Investment"]) == {5000}
        assert {"Promised", "Forecast", "Bank deposit"} <= set(lines)

        press(page, "Connect a meter or inverter", "link")
        page.get_by_label("Kind of device").select_option("native")
        press(page, "Add the device")
        shows(page, "Waiting for a reading")
        press(page, "Make a new password")
        expect(page.locator("#password")).to_have_text(re.compile("[0-9a-f]{30}"))

        press(page, "History", "link")
        page.on("dialog", lambda dialog: dialog.accept())
        press(page, "Undo")
        shows(page, "The import is undone")
        press(page, "Payback", "link")
        shows(page, "€0 of €5,000")


def test_a_household_reads_its_answer_and_enters_a_cost_and_a_bill_on_a_phone(web):
    with signed_in(web, "household", color_scheme="dark", **PHONE) as page:
        expect(page.locator("h1")).to_have_text(MARKUP)
        shows(page, "€391 of €86,421")
        assert drawn(page)["Saved"] == [391.1]
        press(page, "Energy", "link")
        page.wait_for_selector(".chart .barlayer .trace", state="attached")
        shows(page, "1,487 kWh")

        press(page, "Statements", "link")
        press(page, "Jan 2024", "link")
        shows(page, "would have been €494.10 without it, and is €103.00 with it")
        page.emulate_media(media="print")
        expect(page.get_by_role("navigation", name="This site")).to_be_hidden()
        page.emulate_media(media="screen")

        press(page, "Ledger", "link")
        page.get_by_text("Add a cost").press("Enter")
        fill(page, {"Amount": "91.10"})
        page.keyboard.press("Enter")
        shows(page, "−€91.10")
        press(page, "Payback", "link")
        shows(page, "€300 of €86,421")

        press(page, "Check a bill", "link")
        fill(page, {"First day": "2024-01-01", "Last day": "2024-01-31"})
        fill(page, {"Sent to the grid": "250", "Credit for that": "12.50"})
        press(page, "Check the bill")
        shows(page, "You were credited €7.50 too little.")
        press(page, "See the evidence", "link")
        shows(page, "7.50 EUR too low")


def test_an_installer_finds_a_fault_and_settles_a_doubtful_reading(web):
    with signed_in(web, "installer") as page:
        shows(page, "1 of 1 site has an open incident")
        fill(page, {"Name, id or account": "quagga"})
        press(page, "Search")
        shows(page, "0 sites")
        fill(page, {"Name, id or account": "00420"})
        press(page, "Search")
        shows(page, "Not generating")

        press(page, "Incidents", "link")
        fill(page, {"Note": "Van booked"})
        press(page, "Acknowledge")
        shows(page, "Note: Van booked")
        shows(page, MARKUP)

        press(page, "Doubtful readings", "link")
        shows(page, "From 60.1 kWh on 5 Mar 2024, 11:05 to 167 kWh")
        press(page, "Reject")
        shows(page, "Nothing to review")


def test_a_utility_uploads_figures_decides_a_case_and_downloads_its_run(web):
    figures = "site,period_start,period_end,export_kwh,export_credit\n"
    with signed_in(web, "utility") as page:
        choose_file(page, figures + "00420,2024-01-01,2024-01-31,250,17.50\n")
        press(page, "Check the file")
        shows(page, "Rows that differ1")
        shows(page, "Owed to households€2.50")
        press(page, "Work through the cases", "link")
        press(page, "Case 1", "link")
        fill(page, {"Note": "Paid in March"})
        press(page, "Resolve")
        shows(page, "Paid in March (utility)")

        press(page, "Export credits", "link")
        expect(page.locator("main")).not_to_contain_text("Owed to households")
        press(page, "Credit run", "link")
        fill(page, {"Periods that start in": "2024-01"})
        press(page, "Show")
        shows(page, "January 2024: 1 credit.")
        with page.expect_download() as sent:
            press(page, "Download CSV", "link")
        assert sent.value.suggested_filename == "credits-2024-01.csv"
        credit = sent.value.path().read_text().splitlines()[1].split(",")
        assert {"00420", "20.00"} <= set(credit)
