"""Headless Chromium for tests of pages. A test module takes it with `from tests.browser import browser`."""

import contextlib
import os
import shutil

import pytest

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1440,900",
)


@contextlib.contextmanager
def chromium(folder):
    """A Selenium driver with a fresh profile in `folder`. Downloads go to its `downloads` attribute."""
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver_path = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver_path):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (*_FLAGS, f"--user-data-dir={folder / 'profile'}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium refuses to sandbox itself as root.
        options.add_argument("--no-sandbox")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder / "downloads")})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    # Given the driver's path, Selenium downloads none.
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        driver.downloads = folder / "downloads"
        yield driver


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """One Chromium for a module's tests, which skip where there is none."""
    with chromium(tmp_path_factory.mktemp("chromium")) as driver:
        yield driver


def find(browser, selector):
    """The first element that matches a CSS selector, once there is one."""
    return wait_for(browser, lambda: browser.find_elements("css selector", selector))[0]


def wait_for(browser, condition, seconds=60):
    """The first true value of `condition()`."""
    from selenium.webdriver.support.wait import WebDriverWait

    return WebDriverWait(browser, seconds, poll_frequency=0.05).until(lambda _: condition())


def set_viewport(browser, width, height):
    """Lay the page out at this size, which may be narrower than a window can be."""
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def overflows(browser):
    """Whether the page scrolls sideways."""
    return browser.execute_script("const e = document.documentElement; return e.scrollWidth > e.clientWidth")


def console_errors(browser):
    """Script errors, failed loads and policy violations since the last call."""
    return [entry["message"] for entry in browser.get_log("browser")]
