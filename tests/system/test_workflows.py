"""Y.4119 clause 9, from the real service on emulated parts, over OSCORE, to the authority.

The telephone network is scripted here; test_sip.py puts a real user agent in its place.
"""

import asyncio
import contextlib
import time

import pytest

from aedd.demo.motion import generated_crash
from aedd.demo.parts import Parts
from aedd.demo.scenario import CRASHES, Performance, Plan
from aedd.transfer import keyring
from aerc.calls.model import Outcome
from tests.support.centre import enrol
from tests.support.incidents import AUTHORITY, kinds, live_centre, reaches, until
from tests.support.receiver import receiving
from tests.support.telephone import ScriptedTelephone

NUMBER = "447700900456"


@pytest.fixture
def authority():
    with receiving() as authority:
        yield authority


@pytest.fixture
def after(tmp_path, authority):
    @contextlib.asynccontextmanager
    async def after(scenario, telephone, cancel_wait_s=0):
        """The centre, once the unit has had 2.01 for every message of the scenario."""
        data, state_dir = tmp_path / "centre", tmp_path / "unit"
        keyring.install(state_dir, enrol(data, number=NUMBER))
        settings = {
            "sip": {"account": "sip:centre@127.0.0.1"},
            "timers": {"cancel_wait_s": cancel_wait_s},
            "authority": {**AUTHORITY, "url": authority.url},
        }
        felt = generated_crash() if scenario in CRASHES else None
        # A start in the past makes the drive before the incident as short as it can be.
        plan = Plan(scenario, felt, None, time.monotonic() - 15, 55)
        async with live_centre(data, settings, False, telephone) as (centre, listening):
            with contextlib.closing(Parts(tmp_path)) as parts:
                unit = Performance(plan, parts, listening.coap_url, state_dir, lambda event: None)
                assert await unit.run() is None
            yield centre

    return after


def test_9_1_a_confirmed_crash_is_dispatched_by_an_operator(after, authority):
    async def workflow():
        async with after("crash", ScriptedTelephone(Outcome.CONFIRMED)) as centre:
            await reaches(centre, "confirmed", "call_transferred")
            await centre.take(1, "ana")
            await centre.dispatch(1, "ana")
            await reaches(centre, "dispatched", "handover_accepted")
            await centre.close(1, "ana")
            assert await centre.queue() == []

    asyncio.run(workflow())
    (dispatch,) = (post.json for post in authority.posts)
    assert (dispatch["authenticated"], dispatch["number"]) == (True, f"+{NUMBER}")
    assert dispatch["accident"]["crash"]["kind"] == "frontal"
    assert dispatch["accident"]["position_trusted"]


def test_9_1_an_sos_whose_call_back_meets_silence_is_dispatched_by_itself(after, authority):
    async def workflow():
        async with after("sos", ScriptedTelephone(Outcome.SILENT)):
            return (await until(lambda: authority.posts))[0].json

    dispatch = asyncio.run(workflow())
    assert (dispatch["type"], dispatch["accident"]["automatic"]) == ("dispatch", False)


def test_9_2_the_cancel_button_ends_it_without_a_call(after, authority):
    async def workflow():
        async with after("cancel", ScriptedTelephone(), cancel_wait_s=60) as centre:
            return await centre.incident(1)

    incident = asyncio.run(workflow())
    assert (incident.summary.state, incident.summary.msd) == ("cancelled", None)
    assert "call_started" not in kinds(incident) and not authority.posts


def test_9_3_key_2_in_the_call_back_cancels(after, authority):
    async def workflow():
        async with after("crash", ScriptedTelephone(Outcome.CANCELLED)) as centre:
            assert (await reaches(centre, "cancelled", "call_ended")).summary.msd is None
            assert await centre.queue() == []  # the follow-up did not bring it back

    asyncio.run(workflow())
    assert not authority.posts


def test_9_4_a_test_gets_its_acknowledgement_and_its_call(after, authority):
    telephone = ScriptedTelephone(Outcome.ANNOUNCED)

    async def workflow():
        async with after("test", telephone) as centre:
            await reaches(centre, "tested", "call_ended")

    asyncio.run(workflow())
    assert [(call.number, call.prompt) for call in telephone.calls] == [(NUMBER, "test")]
    assert not authority.posts
