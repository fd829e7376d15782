"""Real Chromium, from PATH, able to reach this machine only."""

import contextlib
import io
import shutil
from datetime import datetime

import numpy as np
from PIL import Image, ImageColor
from playwright.sync_api import expect, sync_playwright

DESKTOP = {"width": 1440, "height": 900}
TABLET = {"width": 820, "height": 1180}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
_PATIENCE_MS = 30_000
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--autoplay-policy=document-user-activation-required",  # as on a desktop; without a screen, sound is never blocked
]


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextlib.contextmanager
def chromium():
    """A headless browser. Playwright gives it a new, empty profile."""
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), headless=True, args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextlib.contextmanager
def visit(browser, url, *, viewport=DESKTOP, **options):
    """A page with its own cookies. It fails on a script error, a breach of the content policy, or a foreign request."""
    faults = []
    origin = "/".join(url.split("/")[:3])

    def check_console(message):
        # A refused call or a dead socket is logged too, and some tests bring those about.
        if message.type == "error" and not message.text.startswith(("Failed to load resource", "WebSocket connection")):
            faults.append(message.text)

    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", check_console)
        page.on("request", lambda request: request.url.startswith(f"{origin}/") or faults.append(request.url))
        page.goto(url)
        try:
            yield page
        finally:
            assert not faults, faults


def tile(page, name):
    return page.locator(".tile").filter(has=page.get_by_role("link", name=name, exact=True))


def painted(locator, colour):
    """Return a mask of the pixels in an element's picture that are close to one of the theme's colours."""
    wanted = locator.evaluate("(element, name) => getComputedStyle(element).getPropertyValue(name)", f"--{colour}")
    return np.abs(pixels_of(locator) - ImageColor.getrgb(wanted)).max(axis=2) < 40


def pixels_of(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"), dtype=int)


def inked(sheet):
    """Return a mask of the traces on light paper."""
    return pixels_of(sheet).min(axis=2) < 160


def place_of(page, share):
    """Return the point at a share of the EEG's width, halfway down."""
    box, rows = page.locator(".sheet").bounding_box(), page.locator(".rows").bounding_box()
    return box["x"] + share * box["width"], rows["y"] + rows["height"] / 2


def clock_time(server, bed, stream_s):
    """Return a stream time as the axis shows it in a browser of this machine."""
    stretches = server.get(f"/v1/streams/{bed}/timeline")["stretches"]
    stretch = [each for each in stretches if each["start_s"] <= stream_s][-1]
    return f"{datetime.fromtimestamp(stretch['start_at'] + stream_s - stretch['start_s']):%H:%M:%S.%f}"
