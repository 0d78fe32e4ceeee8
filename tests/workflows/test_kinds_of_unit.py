"""Y.4119 Appendix I: units that leave the call to a phone. Clause 9's tests use the third kind."""

import asyncio

import pytest

from aerc.calls.model import Outcome
from tests.support.telephone import ScriptedTelephone
from tests.workflows.world import World

PHONE_NUMBER = "447700900789"


@pytest.mark.parametrize("lacking", ["enabled", "voice"], ids=["no modem", "data only"])
def test_the_centre_calls_the_drivers_phone(tmp_path, lacking):
    async def scene():
        async with World(tmp_path) as world:
            world.network = ScriptedTelephone(Outcome.CONFIRMED)
            await world.start_centre(cancel_wait_s=0, enrolled_number=PHONE_NUMBER)
            await world.start_unit(modem={lacking: False}, callback_number=PHONE_NUMBER)
            world.crash()
            incident = await world.incident(lambda summary: summary.state == "confirmed")
            return incident.summary.msd, world.network.calls

    msd, calls = asyncio.run(scene())
    assert [msd.callback_number] == [call.number for call in calls] == [PHONE_NUMBER]
