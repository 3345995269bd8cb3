"""The page of `pcap inspect`, and the same view in other reports, used by clicking and typing."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from showroom_support import SHOWROOM, showroom_pictures
from support import LAVAPIPE, LAVAPIPE_25, TIMEOUT_SECONDS

HOSTILE = '</script><script>document.title="owned"</script><!--<img src=x onerror=alert(1)>\x1b[2J&amp;'


class Visitor:
    def __init__(self, browser, page):
        self.browser = browser
        browser.get(page.as_uri())
        self.root = browser.find_element(By.CLASS_NAME, "inspector")

    def all(self, selector):
        return [each for each in self.root.find_elements(By.CSS_SELECTOR, selector) if each.is_displayed()]

    def texts(self, selector):
        return [each.text for each in self.all(selector)]

    def draw(self):
        WebDriverWait(self.browser, TIMEOUT_SECONDS).until(
            lambda _: self.root.get_attribute("data-ready") == "true")
        return int(self.root.get_attribute("data-draw"))

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()
        return self.draw()

    def picture(self):
        """The colours, without alpha."""
        self.draw()
        return without_alpha(bytes(self.browser.execute_script(
            "const canvas = arguments[0];"
            "return [...canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data];",
            self.all(".stage canvas")[0])))

    def point_at(self, x, y):
        """From the middle of the stage, in the screen's pixels."""
        self.draw()
        ActionChains(self.browser).move_to_element_with_offset(self.all(".stage")[0], x, y).perform()
        return self.texts(".readout")[0]


def without_alpha(pixels):
    return bytes(value for place, value in enumerate(pixels) if place % 4 != 3)


@pytest.fixture(scope="module")
def browser():
    assert shutil.which("chromedriver"), "chromedriver is missing; run scripts/setup --tests"
    options = webdriver.ChromeOptions()
    for flag in ["--headless", "--disable-gpu", "--disable-background-networking", "--window-size=1300,900",
                 *(["--no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(flag)
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as chrome:
        yield chrome
        assert [entry for entry in chrome.get_log("browser") if entry["level"] == "SEVERE"] == []


def test_stepping_through_frames(pcap, captured, browser, tmp_path):
    page = tmp_path / "page.html"
    pcap("inspect", captured(SHOWROOM, "--frames", 2, "--name", HOSTILE).trace, "--report", page)
    visitor = Visitor(browser, page)
    whole = showroom_pictures()
    assert visitor.draw() == 5 and visitor.picture() == without_alpha(whole)
    assert visitor.texts(".list .frame") == ["Frame 1", "Frame 2"]

    visitor.all(".list button")[0].click()
    assert visitor.draw() == 0
    assert visitor.picture() == without_alpha(showroom_pictures("--drop", "--at", 1))
    assert [visitor.press(key) for key in (Keys.DOWN, Keys.RIGHT, Keys.UP, Keys.LEFT)] == [1, 5, 4, 2]
    assert "(-1, -1, 0.25)" not in visitor.texts("aside")[0] and "(0, 0, 0.75)" in visitor.texts("aside")[0]

    visitor.press("+", "+")
    text = visitor.point_at(5, 5)
    red, green, blue, _ = whole[4 * (32 * 64 + 32):][:4]
    assert text.startswith("(32, 32)") and all(f"({value})" in text for value in (red, green, blue))

    visitor.all(".thumbnail")[0].click()
    assert visitor.picture()[:6] == b"\xff\0\0\xff\xff\xff"
    visitor.all(".shader summary")[1].click()
    WebDriverWait(browser,
                  TIMEOUT_SECONDS).until(lambda _: "camera.exposure" in "".join(visitor.texts("pre")))

    assert visitor.press("/", "drawindexedindirect", Keys.ENTER) == 2 and visitor.press(Keys.DOWN) == 5
    assert len(visitor.all(".list button")) == 2 and not visitor.all(".list .label")
    visitor.press(*[Keys.BACKSPACE] * 30)
    as_text = HOSTILE.replace("\x1b", "\\x1b")
    assert [label.get_attribute("textContent") for label in visitor.all(".list .label")] == [as_text] * 2
    assert as_text in visitor.texts(".binding summary")[0] and browser.title != "owned"


def test_floats_keep_their_values(pcap, stripes, browser, tmp_path):
    page = tmp_path / "page.html"
    trace = stripes("--format", 97)
    pcap("inspect", trace, "--draw", 7, "--set-push", "color=-2.5,1024,0.125,1", "--report", page)
    visitor = Visitor(browser, page)
    assert "R -2.5  G 1024  B 0.125  A 1" in visitor.point_at(0, 0)
    Select(visitor.all(".target")[0]).select_by_index(2)
    assert visitor.point_at(1, 0).endswith("D 0.5")


def test_a_page_says_what_it_left_out(pcap, stripes, browser, tmp_path):
    page = tmp_path / "page.html"
    result = pcap("inspect", stripes("--draws", 10_100, "--size", 4), "--report", page)
    assert "left out: the last 100 draws" in result.stderr and page.stat().st_size < 25_000_000
    assert "the last 100 draws" in Visitor(browser, page).texts(".left-out")[0]


def test_diff_marks_what_differs(pcap, captured, browser, tmp_path):
    page = tmp_path / "page.html"
    pcap("diff", captured(SHOWROOM).trace, "--set-buffer", "exposure=2@draw=1", "--report", page, expect=1)
    visitor = Visitor(browser, page)
    assert visitor.draw() == 1 and visitor.texts("tr.changed") == ["exposure 1 \u2192 2"]
    sides = [without_alpha(showroom_pictures(*change)) for change in ([], ["--exposure", 2, "--at", 1])]
    differs = [sides[0][place:place + 3] != sides[1][place:place + 3] for place in range(0, len(sides[0]), 3)]
    assert [red == 255 for red in visitor.picture()[::3]] == differs
    for index, expected in enumerate(sides):
        Select(visitor.all(".side")[0]).select_by_index(index)
        assert visitor.picture() == expected


def test_triage_against_another_driver_names_anisotropy(pcap, captured, browser, tmp_path):
    """Lavapipe 22.3 and 25.0 filter anisotropically in different ways."""
    page = tmp_path / "page.html"
    trace = captured(SHOWROOM, driver=LAVAPIPE_25).trace
    result = pcap.json("triage", trace, "--against", LAVAPIPE, "--report", page, driver=LAVAPIPE_25)
    removes = {each["mutation"].split("@")[0]: each["removes_difference"] for each in result["experiments"]}
    assert removes["--sampler anisotropy=off"] is True and removes["--state cull=none"] is False
    assert (result["verdict"], result["first_draw"]) == ("undecided", 0)
    assert "anisotropy off" in result["reasons"][0]
    visitor = Visitor(browser, page)
    assert visitor.all(".binding .thumbnail") and "sampler.maxAnisotropy 16" in visitor.texts(".binding")[0]

    same = pcap.json("triage", trace, "--against", LAVAPIPE_25, driver=LAVAPIPE_25)
    assert (same["verdict"], same["against"]["verdict"], same["experiments"]) == ("clean", "same", [])


def test_triage_finds_the_texture_in_a_long_array(pcap, captured, browser, tmp_path):
    page = tmp_path / "page.html"
    trace = captured(SHOWROOM, "--crowd", driver=LAVAPIPE_25).trace
    result = pcap.json("triage", trace, "--against", LAVAPIPE, "--report", page, driver=LAVAPIPE_25)
    plain = result["experiments"][-1]
    summary, element = Visitor(browser, page).texts(".binding summary")
    assert plain["removes_difference"] and "an array of 24" in summary
    assert element == f"set 0, binding 0[22] (cloths): image {plain['mutation'].split()[1]}"
