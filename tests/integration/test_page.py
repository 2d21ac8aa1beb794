import http.client
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit
from urllib.request import urlopen

import matplotlib.image
import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from tests.integration.rig import eventually
from tests.scenes import PRESS, circle, still, write_room

NAME = "<b>x</b>"


@pytest.fixture
def browser(monkeypatch):
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("needs chromium and chromedriver")
    monkeypatch.setenv("SE_OFFLINE", "true")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--no-proxy-server"):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@contextmanager
def watching(room, *flags):
    """Play a room into its folder `run`, and yield the live page's address."""
    command = [sys.executable, "-m", "zonoveil_services", "run", room, "--watch", *flags]
    with subprocess.Popen(
        [*command, "--out", room / "run"], stdout=subprocess.PIPE, text=True
    ) as run:
        try:
            yield next(line for line in run.stdout if line.startswith("Watch at")).split()[-1]
        finally:
            run.terminate()
            run.communicate(timeout=60)


def text_of(browser, panel):
    return browser.find_element(By.ID, panel).get_attribute("textContent")


def assert_the_map_zooms_and_a_phone_can_read_it(browser):
    def measure(selector, size):
        script = f"return document.querySelector('{selector}').getBoundingClientRect().{size}"
        return browser.execute_script(script)

    width = measure("#map .frame", "width")
    browser.find_element(By.ID, "closer").click()
    assert measure("#map .frame", "width") == pytest.approx(1.5 * width, rel=0.02)
    browser.find_element(By.ID, "whole").click()

    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    eventually(lambda: measure("#map .frame", "width") < 360)
    assert (measure("#map text", "height") >= 13, "10 m" in text_of(browser, "map")) == (True, True)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def assert_another_tag_can_be_chosen(browser):
    assert f"{NAME}: maybe in press" in text_of(browser, "tags")
    Select(browser.find_element(By.ID, "tag")).select_by_index(1)
    eventually(
        lambda: (
            re.search(r"x in \[6\.\d\d, 7\.\d\d\]", text_of(browser, "bounds"))
            and f"press: {NAME}" in text_of(browser, "verdicts")
        )
    )


def test_the_page_moves_and_a_name_stays_text_there_and_in_the_report(browser, tmp_path):
    room = write_room(
        tmp_path,
        anchors={NAME: (0, 0), "B": (10, 0), "C": (5, 8)},
        steps=900,
        zones=PRESS,
        tags={"a": circle, NAME: still(7, 5)},
    )
    with watching(room, "--key-bits=512") as url:
        assert url.startswith("http://127.0.0.1:")
        browser.get(url)
        script = "return document.getElementById('set')?.getAttribute('points')"
        first = eventually(lambda: browser.execute_script(script))
        eventually(lambda: browser.execute_script(script) not in (first, "", None))
        for panel in ("map", "entities", "sightings"):
            assert NAME in browser.find_element(By.ID, panel).get_attribute("textContent")
        assert not browser.find_elements(By.TAG_NAME, "b")
        assert_the_map_zooms_and_a_phone_can_read_it(browser)
        assert_another_tag_can_be_chosen(browser)
        fetched = browser.execute_script("return performance.getEntriesByType('resource')")
        assert all(entry["name"].startswith(url) for entry in fetched)

        connection = http.client.HTTPConnection(urlsplit(url).netloc)
        connection.request("GET", "/state", headers={"Host": "site.example"})
        assert connection.getresponse().status == 403
        connection.close()
    eventually(lambda: "Nothing here is current" in text_of(browser, "alert"))
    assert "clear" not in text_of(browser, "map")
    browser.get((room / "run" / "report.html").as_uri())
    assert NAME in browser.find_element(By.TAG_NAME, "body").text
    assert not browser.find_elements(By.TAG_NAME, "b")
    assert (
        browser.execute_script("return [...document.images].filter(i => i.naturalWidth).length")
        == 7
    )


@pytest.mark.long
def test_the_counts_come_first_over_a_floor_plan_and_expire(browser, tmp_path):
    zones = "hall = { min = [0, 0], max = [6, 8] }\ncell = { polygon = [[0, 8], [0, 6], [2, 8]] }"
    tags = {"a": still(3, 2), "b": still(4, 3)}
    room = write_room(tmp_path, steps=900, zones=zones, tags=tags)
    matplotlib.image.imsave(room / "floor.png", np.eye(4))
    with (room / "scenario.toml").open("a") as file:
        file.write('[plan]\nimage = "floor.png"\nmin = [0, 0]\nmax = [10, 8]\n')
    with watching(room, "--set=occupancy") as url:
        browser.get(url)
        eventually(lambda: text_of(browser, "zones") == "hall2exactly 2cellclear")
        assert urlopen(f"{url}plan").read() == (room / "floor.png").read_bytes()
        script = "return [...document.querySelectorAll('#map .name')].map(e => e.getBBox().y)"
        first, second = browser.execute_script(script)
        assert abs(first - second) >= 15
        assert browser.execute_script("return document.querySelectorAll('#map image').length")
        assert_the_map_zooms_and_a_phone_can_read_it(browser)
    eventually(lambda: text_of(browser, "zones") == "hallmaybe0 to 2cellmaybe0 to 2")


@pytest.mark.long
def test_a_missing_tag_comes_first_and_the_map_has_one_storey_at_a_time(browser, tmp_path):
    room = write_room(
        tmp_path,
        steps=900,
        anchors={"A": (0, 0, 2), "B": (10, 0, 5), "C": (10, 8, 2), "D": (0, 8, 5)},
        arena=((0, 0, 0), (10, 8, 6)),
        target="absent_after = 0.5",
        zones="upstairs = { min = [0, 0, 3], max = [10, 8, 6] }",
        tags={NAME: lambda t: still(7, 2, 1)(t) if t < 1 else None, "bob": still(6, 3, 4)},
    )
    matplotlib.image.imsave(room / "first.png", np.eye(4))
    with (room / "scenario.toml").open("a") as file:
        file.write("""[rooms]
            hall = { min = [2, 0, 0.5], max = [10, 8, 1.5] }
            yard = { min = [0, 0, 0.5], max = [2, 8, 1.5] }
            loft = { min = [2, 0, 3.5], max = [10, 8, 4.5] }
            [doors]
            gate = { min = [2, 6, 0.5], max = [2, 7, 1.5] }
            stairs = { min = [8, 6, 0.5], max = [9, 7, 4.5] }
            [exits]
            yard = { min = [0, 0, 0.5], max = [2, 8, 1.5] }
            [storeys]
            ground = { heights = [0, 3] }
            first = { heights = [3, 6], image = "first.png", min = [0, 0], max = [10, 8] }
            """)

    def drawn():
        kinds = ".room", ".door", ".exit", ".zone", ".anchor", "image", ".other"
        script = "return arguments[0].map(kind => document.querySelectorAll('#map ' + kind).length)"
        return browser.execute_script(script, kinds)

    with watching(room, "--set=grid") as url:
        browser.get(url)
        eventually(lambda: text_of(browser, "missing").startswith(f"1 tag is missing: {NAME}"))
        banner = browser.find_element(By.CSS_SELECTOR, "#missing strong")
        assert banner.rect["y"] < browser.find_element(By.ID, "zones").rect["y"]
        assert banner.rect["height"] > 30
        assert drawn() == [2, 2, 1, 0, 2, 0, 0]
        Select(browser.find_element(By.ID, "storey")).select_by_visible_text("first")
        assert drawn() == [1, 1, 0, 1, 2, 1, 1]
        assert urlopen(f"{url}plan-1").read() == (room / "first.png").read_bytes()
    eventually(lambda: "Nothing here is current" in text_of(browser, "alert"))
    assert "1 tag is missing" in text_of(browser, "missing")
    assert '<p class="missing">Missing: 1 tag fell' in (room / "run/report.html").read_text()
