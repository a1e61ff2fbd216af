"""`gridbid serve`, in headless Chromium."""

import http.client
import re
import subprocess
import sys

import pytest

import gridbid
from helpers import gridbid_command

pytest.importorskip("dash")
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=40_000)
EVIL = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """The address and the folder of a server, on `six_node` with one unit's name as markup."""
    folder = tmp_path_factory.mktemp("panel")
    units = gridbid.export_case("six_node", folder / "grid") / "generators.csv"
    units.write_text(units.read_text(encoding="utf-8").replace("GenCo6", EVIL), encoding="utf-8")
    command = [sys.executable, "-m", "gridbid", "serve", "--port", "0", "--no-open"]
    command += ["--set", "case=grid", "--set", "policy=truthful"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127.0.0.1:\d+/", server.stdout.readline())[0], folder
        finally:
            server.terminate()


def opened(new_page, address):
    (page := new_page(address)).goto(address)
    expect(page.locator("#day")).to_contain_text("Press Step")
    return page


def step(page, day, button="#step"):
    page.click(button)
    expect(page.locator("#day")).to_contain_text(f"Day {day}")


def choose(page, menu, label):
    page.click(f"#{menu}")
    page.get_by_role("option", name=label, exact=True).click()


def graph(page, name):
    return page.locator(f"[id*='\"{name}\"'] .js-plotly-plot")


def last_price(page, days):
    """The last period's, once the chart has this many `days`."""
    plot = graph(page, "prices").element_handle()
    page.wait_for_function("([p, n]) => p.data?.[0].y.length == n", arg=[plot, 24 * days])
    return plot.evaluate("p => p.data[0].y.at(-1)")


def test_play_shock_bid_and_save(served, new_page):
    page, folder = opened(new_page, served[0]), served[1]
    step(page, 1)
    usual = last_price(page, 1)
    page.click("#shock")
    expect(page.locator("#message")).to_contain_text("120% of usual from day 2 to day 4")
    step(page, 2)
    assert last_price(page, 2) > usual + 0.1

    choose(page, "seat", "GenCo5")
    expect(page.locator("#offer input").first).to_have_value("10")
    page.locator("#offer input").first.fill("500")
    page.click("#bid")
    expect(page.locator("#message")).to_contain_text("Price at no output must be from")
    page.locator("#offer input").first.fill("12")
    step(page, 3, "#bid")
    expect(page.locator("#reply")).to_contain_text("so you missed")

    page.click("#play")
    expect(page.locator("#day")).to_contain_text(re.compile(r"Day ([6-9]|\d\d)"))
    page.click("#pause")
    expect(page.locator("#play")).to_be_enabled()
    page.click("#save")
    expect(page.locator("#message")).to_contain_text("Saved in")
    expect(page.locator("#message")).not_to_contain_text("differs")
    assert "low = 12" in (folder / "runs/panel-1/config.toml").read_text()
    assert gridbid_command("report", "runs/panel-1", cwd=folder).returncode == 0
    new_page("file:").goto((folder / "runs/panel-1/report.html").as_uri())


def test_tabs_are_apart_a_bad_setting_loses_nothing_and_names_stay_text(served, new_page):
    first, second = (opened(new_page, served[0]) for _ in range(2))
    step(first, 1)
    choose(second, "policy", "roth_erev")
    second.click("#reset")
    choose(first, "congestion", "zonal")
    first.click("#reset")
    expect(first.locator("#message")).to_contain_text("needs a zone")
    step(second, 1)
    step(first, 2)
    assert last_price(first, 2) != last_price(second, 1)

    expect(second.locator("#details")).to_contain_text("likeliest offers")
    for trace, point, shown in [(-2, 0, ": flow"), (-1, -1, f"{EVIL}: profit")]:
        marks = graph(first, "grid").locator(".scatterlayer .trace").nth(trace).locator(".point")
        marks.first.scroll_into_view_if_needed()
        box = marks.all()[point].bounding_box()
        first.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=50)
        expect(first.locator("#details")).to_contain_text(shown)
    assert first.locator("img").count() == 0


@pytest.mark.parametrize("path", ["/", "/_dash-layout", "/_dash-update-component"])
def test_other_hosts_and_origins_are_refused(served, path):
    own = served[0].split("/")[2]

    def status(**headers):
        connection = http.client.HTTPConnection(own, timeout=60)
        connection.request("POST" if "update" in path else "GET", path, headers=headers)
        return connection.getresponse().status

    assert status(Origin=f"http://{own}") != 403
    assert status(Host=own.replace("127.0.0.1", "localhost")) != 403
    others = [{"Host": own.replace("127.0.0.1", "other.test")}, {"Host": "127.0.0.1"}]
    others += [{"Origin": origin} for origin in ("http://other.test", "http://127.0.0.1:1", "null")]
    assert {status(**headers) for headers in others} == {403}
