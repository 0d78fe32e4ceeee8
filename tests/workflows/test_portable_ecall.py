"""The paper's system: a wireless sensor, and a box that sends EN 15722 over HTTP."""

import asyncio
import re

import aiohttp

from aedd.msd.model import Format
from tests.support.console import OPERATOR, PASSWORD, add_operator
from tests.support.sensing import CAMRY, recorded, wireless_sensor
from tests.workflows.world import VIN, World


async def console_page(url, path):
    async with aiohttp.ClientSession(url, cookie_jar=aiohttp.CookieJar(unsafe=True)) as browser:
        async with browser.get("/login") as form:
            hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', await form.text())
        await browser.post("/login", data={**dict(hidden), "name": OPERATOR, "password": PASSWORD})
        async with browser.get(path) as page:
            return await page.text()


def test_a_recorded_crash_crosses_a_lossy_link_and_shows_in_the_console(tmp_path, recordings):
    async def scene(far):
        async with World(tmp_path) as world:
            await world.start_centre(cancel_wait_s=600)
            add_operator(tmp_path / "centre")
            url = world.urls.http_url + "msd"
            await world.start_unit(far.settings, urls=(url,), format=Format.EN15722)
            far.play(recorded(recordings / CAMRY))
            incident = await world.incident(lambda summary: summary.msd.details.crash)
            return incident, await console_page(world.urls.http_url, "/incidents/1")

    with wireless_sensor(tmp_path, loss=0.05) as far:
        incident, page = asyncio.run(scene(far))
    assert far.radio.lost > 0
    assert incident.summary.msd.details.crash.delta_v_kmh > 20
    assert VIN in page
    assert re.search(r"HTTP[^<]*EN 15722|EN 15722[^<]*HTTP", page)
