"""The planner's server in this process, and a headless Chromium on its page."""

import contextlib
import http.client
import json
import os
import shutil
import threading
from urllib.parse import urlsplit

from PIL import Image, ImageDraw

from robust_selection.cli.chosen_sites import write_chosen_sites
from robust_selection.planner.draft import open_draft
from robust_selection.planner.server import PlannerServer
from robust_selection.planner.workbench import Workbench

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --no-proxy-server"
)


def draw_floor_plan(path):
    """Three rooms with doors between, 300 by 160 pixels. The outer wall is 280 pixels long."""
    image = Image.new("RGB", (300, 160), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((10, 10, 290, 150), outline="black", width=3)
    pen.line((110, 10, 110, 100), "black", 3)
    pen.line((200, 60, 200, 150), "black", 3)
    image.save(path)
    return path


class Client:
    def __init__(self, address):
        self.address, parts = address, urlsplit(address)
        self.host, self.prefix = parts.netloc, parts.path

    def send(self, method, path, body=None, **headers):
        """The status, the body and the headers. A header of None is left out."""
        headers = {"Host": self.host, "Origin": f"http://{self.host}"} | headers
        with contextlib.closing(http.client.HTTPConnection(self.host, timeout=120)) as link:
            link.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
            response = link.getresponse()
            return response.status, response.read(), response.headers

    def post(self, request, /, **fields):
        status, body, _ = self.send("POST", self.prefix + request, json.dumps(fields))
        return status, json.loads(body)

    def ask(self, request, /, **fields):
        status, answer = self.post(request, **fields)
        assert status == 200, answer
        return answer

    def edit(self, edit, /, **fields):
        return self.ask("edit", edit=edit, **fields)


@contextlib.contextmanager
def planner_on(path):
    with PlannerServer(Workbench(open_draft(str(path)), write_chosen_sites)) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield Client(server.address)
        finally:
            server.shutdown()
            thread.join(10)


def find_browser():
    """The paths of Chromium and its driver, or None."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    return (browser, driver) if browser and driver else None


class Page:
    """Each action returns once the page has its answers."""

    def __init__(self, downloads, size=(1366, 768)):
        from selenium import webdriver

        options, (browser, driver) = webdriver.ChromeOptions(), find_browser()
        options.binary_location = browser
        for flag in _FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
            options.add_argument(flag)
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(driver))
        self.driver.set_script_timeout(120)
        self.resize(*size)

    def close(self):
        self.driver.quit()

    def resize(self, width, height):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def open(self, address):
        self.driver.get(address)
        self.settle()

    def settle(self):
        self.driver.execute_async_script(
            """const look = () => requestAnimationFrame(() => setTimeout(
                document.body.ariaBusy === "false" ? arguments[0] : look));
            look();"""
        )

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)

    def press(self, selector):
        self.find(selector).click()
        self.settle()

    def choose(self, selector, value):
        self.press(f"{selector} option[value='{value}']")

    def enter(self, selector, text):
        from selenium.webdriver import Keys

        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, str(text), Keys.ENTER)
        self.settle()

    def keys(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)
        self.settle()

    def click_at(self, *points):
        for point in points:
            self.drag(point)

    def drag(self, *points):
        """Press at the first of these places in metres, and let go at the last."""
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        actions = ActionBuilder(self.driver, duration=0)
        for number, pixel in enumerate(map(self._pixel, points)):
            actions.pointer_action.move_to_location(*pixel)
            if not number:
                actions.pointer_action.pointer_down()
        actions.pointer_action.pointer_up()
        actions.perform()
        self.settle()

    def _pixel(self, point):
        script = """const matrix = document.getElementById("world").getScreenCTM();
            const {x, y} = new DOMPoint(...arguments).matrixTransform(matrix);
            return [Math.round(x), Math.round(y)];"""
        return self.driver.execute_script(script, *point)

    def errors(self):
        """Of scripts and of the page's policy. A refused request is not one."""
        logged = self.driver.get_log("browser")
        return [entry["message"] for entry in logged if entry["source"] != "network"]
