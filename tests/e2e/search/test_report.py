"""The page that `pcap diff --report` writes, as a browser shows it."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess

from support import PCAP, TIMEOUT_SECONDS, run

HOSTILE = '</code><script>document.title="owned"</script><img src=x>\x1b[2J&amp;'

# Added to a copy of the page: it uses the controls, and leaves what it saw in the document.
VISITOR = """<script>
addEventListener("load", () => {
  const viewer = document.querySelector(".viewer");
  const heat = viewer.querySelector("img[alt='heat map']");
  const slide = (name, value) => {
    viewer.querySelector(name).value = value;
    viewer.querySelector(name).dispatchEvent(new Event("input"));
  };
  const pixel = (name, x) => {
    const canvas = document.createElement("canvas").getContext("2d");
    canvas.drawImage(viewer.querySelector(`img[alt='${name}']`), 0, 0);
    return [...canvas.getImageData(x, 5, 1, 1).data];
  };
  const shownAtMiddle = split => {
    slide(".split", split);
    const box = viewer.querySelector(".pane").getBoundingClientRect();
    return document.elementFromPoint(box.x + box.width / 2, box.y + 5).className;
  };
  const texts = selector => [...document.querySelectorAll(selector)].map(element => element.innerText);
  const seen = {
    title: document.title, text: document.body.innerText, changed: texts("#values .changed"),
    changedBytes: texts(".bytes .changed"), command: texts("#command")[0],
    sizes: [...document.images].map(image => [image.naturalWidth, image.naturalHeight]),
    sources: [...document.querySelectorAll("[src], [href]")].map(element => element.src.slice(0, 5)),
    inside: ["before", "after", "heat map"].map(name => pixel(name, 20)), outside: pixel("heat map", 40),
    layers: [shownAtMiddle(90), shownAtMiddle(10)], width: heat.getBoundingClientRect().width,
  };
  slide(".zoom", 2);
  seen.zoom = heat.getBoundingClientRect().width / seen.width;
  document.body.innerHTML = "<samp></samp>";
  document.querySelector("samp").textContent = JSON.stringify(seen);
});
</script>"""


def visit(page):
    copy = page.with_name("visited.html")
    copy.write_text(page.read_text().replace("</body>", VISITOR + "</body>"))
    browser = shutil.which("chromium")
    assert browser, "chromium is missing; run scripts/setup --tests"
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
             "--disable-background-networking", "--disable-component-update", "--window-size=1200,900",
             f"--user-data-dir={page.with_name('profile')}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    document = subprocess.run([browser, *flags, "--dump-dom", copy.as_uri()], capture_output=True, text=True,
                              timeout=TIMEOUT_SECONDS, check=True).stdout
    return json.loads(html.unescape(re.search("<samp>(.*)</samp>", document)[1]))


def test_the_page_in_a_browser(pcap, stripes, tmp_path):
    page = tmp_path / "a report.html"
    terminal = pcap("diff", stripes("--name", HOSTILE), "--set-push", "color=0.2, 0, 0, 1@draw=2", "--report",
                    page, expect=1).stdout
    seen = visit(page)

    assert seen["text"].startswith("Different: 1 of 1 output")
    assert "First differing draw: 2" in seen["text"] and "llvmpipe" in seen["text"]
    assert seen["sizes"] == [[64, 64]] * 6 and set(seen["sources"]) == {"data:"}
    before, after, heat = seen["inside"]
    assert (before, after) == ([255, 0, 0, 255], [51, 0, 0, 255])
    assert heat[0] == 255 and heat[1] < 40 and len(set(seen["outside"][:3])) == 1
    assert seen["layers"] == ["layer", "pane"] and round(seen["zoom"], 3) == 4

    assert [row.split("\t")[-2:] for row in seen["changed"]] == [["(1, 0, 0, 1)", "(0.2, 0, 0, 1)"]]
    assert seen["changedBytes"][:8] == "00 00 80 3f cd cc 4c 3e".split()

    as_text = HOSTILE.replace("\x1b", "\\x1b")
    assert seen["text"].count(as_text) >= 2 and seen["title"] != "owned"
    assert as_text in terminal and "\x1b" not in terminal

    first = page.read_bytes()
    page.unlink()
    run(PCAP, *shlex.split(seen["command"])[1:], expect=1)
    assert page.read_bytes() == first


def test_the_page_stays_small_with_thousands_of_outputs(pcap, relay, tmp_path):
    page = tmp_path / "report.html"
    trace = relay("storage", "--submits", 1000)
    result = pcap.json("diff", trace, "--set-push", "addend=2@frame=500-", "--report", page, expect=1)
    assert (len(result["outputs"]), result["first_draw"]) == (3000, 2000)
    text = page.read_text()
    assert "Different: 1500 of 3000 outputs" in text and "And 1401 more" in text
    assert len(text) < 100_000


def test_the_page_of_each_other_verdict(pcap, relay, tmp_path):
    page = tmp_path / "report.html"
    for trace, code, verdict in [(relay("storage"), 0, "Same: 3 outputs"), (relay("idle"), 2, "Undecided"),
                                 (relay("storage", "--clock"), 1, "Undecided")]:
        pcap("diff", trace, trace, "--report", page, expect=code)
        assert f"<h1>{verdict}" in page.read_text()
