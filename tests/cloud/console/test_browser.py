"""The console in Chromium, which can reach nothing but loopback."""

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from coldflex_cloud.storage.users import User
from tests.cloud.console.browser import chromium, set_screen
from tests.cloud.console.office import HOSTILE, PASSWORD, case, serving
from tests.cloud.console.test_earnings import trade

pytestmark = pytest.mark.sqlite_only


class Tab:
    def __init__(self, driver):
        self.driver = driver

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def wait_for(self, selector, words=""):
        script = "return document.querySelector(arguments[0])?.textContent.includes(arguments[1])"
        wait = WebDriverWait(self.driver, 120, poll_frequency=0.1)
        wait.until(lambda driver: driver.execute_script(script, selector, words), selector + words)

    def come_back(self):
        """Makes the page refresh now, rather than in some seconds."""
        self.driver.execute_script("document.dispatchEvent(new Event('visibilitychange'))")

    def width(self):
        return self.driver.execute_script("return document.documentElement.scrollWidth")

    def complaints(self):
        return [
            one["message"] for one in self.driver.get_log("browser") if one["level"] == "SEVERE"
        ]


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield Tab(driver)


async def test_an_operator_logs_in_sees_trouble_arrive_and_pauses_the_store(office, tab):
    office.add(User("ann", "operator"), PASSWORD)
    office.report()
    set_screen(tab.driver, 1280, 800)
    async with serving(office.rig) as url:
        tab.driver.get(url)
        tab.find("[name=name]").send_keys("ann")
        tab.find("[name=password]").send_keys(PASSWORD + "\n")
        tab.wait_for("#food .verdict", "Yes")
        tab.wait_for("#power .legend", "Metered")

        office.report(1, s2=[case(), case(HOSTILE, -16)])
        tab.wait_for("#food .verdict", "No: 1 case over the limit")
        tab.find("#food p:last-child a").click()
        tab.wait_for("#temperatures .legend", "Food limit")
        tab.wait_for("#shown", HOSTILE)
        assert tab.driver.title == "s2 · Coldflex"
        tab.find(".alerts button").click()
        tab.wait_for(".alerts small", "by ann")

        tab.find("#pause summary").click()
        tab.find("[name=reason]").send_keys("door left")
        office.report(1)
        tab.come_back()
        tab.wait_for("#state", "Within limits")
        tab.find("[name=reason]").send_keys(" open\n")
        tab.wait_for("#state", "Pause not confirmed")
        tab.wait_for("#trail", "door left open")
        tab.wait_for("#temperatures .legend")
        assert tab.complaints() == []
    tab.come_back()
    tab.wait_for("#offline:not([hidden])", "true at 10 Feb 2026 13:02")


async def test_every_page_fits_a_phone(office, tab):
    trade(office)
    office.report(s2=[case("A cabinet with a very long name, by the second till", -16), case()])
    set_screen(tab.driver, 360, 740)
    paths = ["/", "/fleet", "/market", "/earnings", "/alerts", "/downloads", "/audit"]
    paths += ["/activations", "/activations/2026-02-10T09:00:00Z", "/stores/s2"]
    async with serving(office.rig) as url:
        tab.driver.delete_all_cookies()
        tab.driver.get(url + "/login")
        assert tab.find("[name=password]") and tab.width() == 360
    async with serving(office.rig, demo=True) as url:
        tab.driver.get(url + "/audit")
        tab.complaints()
        for path in paths:
            tab.driver.get(url + path)
            if tab.driver.find_elements(By.CSS_SELECTOR, ".chart"):
                tab.wait_for(".chart svg")
            assert tab.width() == 360, path
        states = tab.driver.find_elements(By.CSS_SELECTOR, "#cases .pill")
        assert [one.text for one in states if one.is_displayed()] == ["Over limit", "Within limits"]
        assert tab.complaints() == []
