from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.modem.framing import MAX_REPLY_LINES, Framer, Notice, Prompt, Reply


def feed(command, *chunks, **options):
    framer = Framer()
    framer.expect(command, **options)
    return [event for chunk in chunks for event in framer.feed(chunk)]


@given(st.lists(st.integers(0, 80), max_size=8))
def test_echo_noise_and_notices_leave_a_reply_whole_however_it_is_cut(cuts):
    wire = b'AT+CMGL=4\r\r\n+CMGL: 1,0,,3\r\n\r\n+CMTI: "SM",2\r\n0A0B\r\n\0\xffRING\r\n\r\nOK\r\n'
    edges = [0, *sorted(cuts), len(wire)]
    chunks = [wire[start:end] for start, end in pairwise(edges)]
    assert feed("AT+CMGL=4", *chunks) == [
        Notice('+CMTI: "SM",2'),
        Notice("RING"),
        Reply(("+CMGL: 1,0,,3", "0A0B"), "OK"),
    ]


@pytest.mark.parametrize("result", ["NO CARRIER", "BUSY", "NO ANSWER"])
def test_a_calls_end_is_a_result_only_of_a_dial(result):
    wire = f"\r\n{result}\r\n".encode()
    assert feed("ATD+447700900123;", wire) == [Reply((), result)]
    assert feed("AT+CSQ", wire) == [Notice(result)]


@pytest.mark.parametrize("chunks", [[b"\r\n> "], [b"\r\n>", b" "], [b"\r\n> \r\n"]])
def test_the_prompt_comes_once(chunks):
    assert feed("AT+CMGS=16", *chunks, b"\r\n> ") == [Prompt()]


def test_a_late_result_is_skipped_when_getting_in_step():
    wire = b"\r\nOK\r\n\r\nERROR\r\n\r\n+CMEE: 1\r\n\r\nOK\r\n"
    assert feed("AT+CMEE?", wire, resynchronise=True) == [Reply(("+CMEE: 1",), "OK")]


def test_a_flood_is_bounded():
    assert feed("AT+CSQ", *[b"x" * 4096] * 50, b"OK\r\nOK\r\n") == [Reply((), "OK")]
    [reply] = feed("AT+CSQ", b"x\r\n" * 2000, b"OK\r\n")
    assert len(reply.lines) == MAX_REPLY_LINES
