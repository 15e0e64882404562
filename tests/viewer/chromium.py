"""Headless Chromium, from PATH: Selenium is never left to download a browser."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from tests.harness.waiting import until

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--disable-sync",
    "--window-size=1440,900",
)


def start_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    program, driver = (
        next(filter(None, map(shutil.which, names)), None),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in _FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # or it will not start
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Page:
    def __init__(self, browser):
        self.browser = browser

    def each(self, selector, expression="node.textContent"):
        """Of what is visible, in one step: the page redraws between two."""
        nodes = "[...document.querySelectorAll(arguments[0])].filter((n) => n.checkVisibility())"
        return self.browser.execute_script(f"return {nodes}.map((node) => {expression})", selector)

    def shows(self, selector, text):
        until(lambda: text in " ".join(self.each(selector)), what=lambda: self.each(selector))

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def curve(self, selector):
        """Rightwards and upwards."""
        return self.each(selector, "[...node.points].map(({x, y}) => [x, -y])")[0]
