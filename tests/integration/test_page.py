import http.client
import shutil
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.integration.rig import eventually
from tests.scenes import write_room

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


def test_the_page_moves_and_a_name_stays_text_there_and_in_the_report(browser, tmp_path):
    room = write_room(tmp_path, anchors={NAME: (0, 0), "B": (10, 0), "C": (5, 8)}, steps=900)
    command = [sys.executable, "-m", "zonoveil_services", "run", room, "--watch", "--key-bits=512"]
    with subprocess.Popen(
        [*command, "--out", room / "run"], stdout=subprocess.PIPE, text=True
    ) as run:
        try:
            url = next(line for line in run.stdout if line.startswith("Watch at")).split()[-1]
            assert url.startswith("http://127.0.0.1:")
            browser.get(url)
            script = "return document.getElementById('set')?.getAttribute('points')"
            first = eventually(lambda: browser.execute_script(script))
            eventually(lambda: browser.execute_script(script) not in (first, "", None))
            for panel in ("map", "entities", "sightings"):
                assert NAME in browser.find_element(By.ID, panel).get_attribute("textContent")
            assert not browser.find_elements(By.TAG_NAME, "b")
            fetched = browser.execute_script("return performance.getEntriesByType('resource')")
            assert all(entry["name"].startswith(url) for entry in fetched)

            connection = http.client.HTTPConnection(urlsplit(url).netloc)
            connection.request("GET", "/state", headers={"Host": "site.example"})
            assert connection.getresponse().status == 403
            connection.close()
        finally:
            run.terminate()
            run.communicate(timeout=60)
    browser.get((room / "run" / "report.html").as_uri())
    assert NAME in browser.find_element(By.TAG_NAME, "body").text
    assert not browser.find_elements(By.TAG_NAME, "b")
    assert (
        browser.execute_script("return [...document.images].filter(i => i.naturalWidth).length")
        == 4
    )
