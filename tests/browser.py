"""A report in a real browser, and the ways in which it can be wrong there."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
_CLIPPED = """() => [...document.querySelectorAll("main *")].filter(element => {
    const box = element.getBoundingClientRect();
    const leavesPage = box.width > 0 && (box.left < -0.5 || box.right > innerWidth + 0.5);
    const overflows = element.clientWidth > 0 && element.scrollWidth > element.clientWidth + 1;
    return leavesPage || overflows;
}).map(element => element.tagName + ": " + element.textContent.trim().slice(0, 40))"""
_BROKEN = """() => [
    ...[...document.images].filter(image => !image.naturalWidth || !image.alt).map(i => i.alt),
    ...[...document.links].map(link => link.getAttribute("href"))
        .filter(href => href.startsWith("#"))
        .filter(href => !document.getElementById(href.slice(1))?.checkVisibility()),
]"""
_CONTROLS = "a, summary"


@contextmanager
def opened(path, width):
    """The page at that width, with no network. It must ask for nothing but itself."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=_QUIET, chromium_sandbox=os.geteuid() != 0
        )
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        browser.close()


def clipped(page):
    """The elements that leave the page or their own box."""
    return page.evaluate(_CLIPPED)


def broken(page):
    """The images that do not show, and the links whose target does not."""
    return page.evaluate(_BROKEN)


def unreached_by_keyboard(page):
    """Tab through the page and open each fold with Enter. Give the controls that were missed."""
    for _ in range(page.locator(_CONTROLS).count()):
        page.keyboard.press("Tab")
        mark = "() => (document.activeElement.dataset.reached = 1, document.activeElement.tagName)"
        if page.evaluate(mark) == "SUMMARY":
            page.keyboard.press("Enter")
    return page.locator(f":is({_CONTROLS}):not([data-reached])").all_text_contents()
