"""The review page in a real browser, at a phone's width."""

import time

import pandas as pd
import pytest

import hclust
from tests.report.browser import chromium

pytestmark = pytest.mark.slow
HOSTILE = "</script><img src=x onerror=alert(1)>"


def test_answers_survive_a_reload_and_are_saved_as_decisions(tmp_path):
    ids = ["007", "=1+1", "__proto__", 'a"b', "é", "f"]
    pairs = pd.DataFrame({"src": ids[::2], "dst": ids[1::2], "similarity": [0.5, 0.7, 0.9]})
    names = ["Ana Lopez", "Ana Lopes", HOSTILE, "x" * 500, "", ""]
    hclust.average(pairs).review(
        tmp_path / "page.html", records=pd.DataFrame({"id": ids, "name": names})
    )
    with chromium(tmp_path / "profile") as browser:
        phone = {"width": 360, "height": 640, "deviceScaleFactor": 2, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        browser.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
        )
        browser.get((tmp_path / "page.html").as_uri())
        assert {mark.text for mark in browser.find_elements("tag name", "mark")} == {
            "Lopez",
            "Lopes",
        }
        browser.find_element("tag name", "body").send_keys("sud")
        browser.refresh()
        assert browser.find_element("id", "count").text == "1 of 3, 1 decided"
        assert HOSTILE in browser.find_element("id", "records").text
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        for button in "different", "skip", "save":
            browser.find_element("id", button).click()
        for _ in range(100):
            time.sleep(0.0 if (saved := list(tmp_path.glob("decisions-*.csv"))) else 0.1)
        assert browser.get_log("browser") == []
    assert sorted(pd.Series(hclust.average(pairs, decisions=saved).cut()).value_counts()) == [
        1,
        1,
        1,
        1,
        2,
    ]
