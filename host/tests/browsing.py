"""What the tests of the pages do in a browser."""

import time


def eventually(check):
    """Run a function of assertions until it passes, as the page catches up."""
    deadline = time.monotonic() + 30
    while True:
        try:
            return check()
        except (AssertionError, IndexError, ValueError):  # also no lanes yet, or a dash
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def resize(self, width, height, density=1):
        metrics = {"width": width, "height": height, "deviceScaleFactor": density, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def each(self, selector, expression):
        script = f"return [...document.querySelectorAll(arguments[0])].map((e) => {expression})"
        return self.browser.execute_script(script, selector)

    def texts(self, selector):
        """Of the elements that can be seen."""
        texts = self.each(selector, "e.getClientRects().length ? e.innerText : null")
        return [text for text in texts if text is not None]

    def expect(self, selector, *texts):
        def check():
            assert self.texts(selector) == list(texts)

        eventually(check)

    def expect_notice(self, text):
        def check():
            assert text in self.texts("#notice")[0]

        eventually(check)

    def click(self, selector):
        self.browser.find_element("css selector", selector).click()
