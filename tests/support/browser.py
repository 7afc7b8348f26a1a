"""Headless Chromium, which notes every console message and request."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--hide-scrollbars",
)


class Browser(webdriver.Chrome):
    """Elements are read in one script each, since the page may redraw them between two calls."""

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
        return [" ".join(text.split()) for text in self.execute_script(script, selector)]

    def text(self, selector):
        return " ".join(self.texts(selector))

    def rows(self, table):
        """The text of each cell in a table's body."""
        script = """return [...document.querySelectorAll(`${arguments[0]} > tbody > tr`)]
            .map(row => [...row.cells].map(cell => cell.textContent))"""
        return [[" ".join(cell.split()) for cell in row] for row in self.execute_script(script, table)]

    def click(self, selector):
        self.find_element("css selector", selector).click()

    def emulate(self, width, height, scheme="light"):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def scrolls_sideways(self):
        return self.execute_script("return document.documentElement.scrollWidth > innerWidth")

    def complaints(self):
        """Console messages since the last call."""
        return [entry["message"] for entry in self.get_log("browser")]

    def requested(self):
        """Addresses asked for since the last call, but for Chromium's own."""
        events = (json.loads(entry["message"])["message"] for entry in self.get_log("performance"))
        sent = {event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"}
        return {url for url in sent if not url.startswith(("data:", "chrome:"))}

    def leave(self):
        """Close the page and forget what it did."""
        self.get("about:blank")
        self.complaints()
        self.requested()
        self.emulate(1280, 900)


@contextmanager
def chromium():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*_FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):  # its sandbox does not start as root
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with Browser(options=options, service=webdriver.ChromeService(driver)) as browser:
        browser.leave()
        yield browser
