import asyncio

import pytest

from drivers.child import ChildError, open_child

WORKER = """
import os, signal
from drivers.child import serve

def main(number):
    signals = {"die": signal.SIGKILL, "freeze": signal.SIGSTOP}
    serve(lambda word: os.kill(os.getpid(), signals[word]) if word else number, repr)
"""


@pytest.mark.parametrize(
    ("word", "timeout_s", "cause"),
    [("die", 30, "for the part ended"), ("freeze", 0.1, "does not answer"), ("?", 30, "KeyError")],
)
def test_a_failed_child_is_reported_and_leaves_nothing_behind(
    tmp_path, monkeypatch, word, timeout_s, cause
):
    (tmp_path / "bundled_worker.py").write_text(WORKER)
    monkeypatch.syspath_prepend(tmp_path)

    async def scenario():
        async with open_child("bundled_worker", 7, part="the part", waiting=lambda: None) as child:
            assert await child.ask("", 30) == 7
            with pytest.raises(ChildError, match=cause):
                await child.ask(word, timeout_s)
        await asyncio.wait_for(child.process.wait(), 30)

    asyncio.run(scenario())
