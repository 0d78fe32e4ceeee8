"""libcoap's client, which shares no code with the centre, reads the centre's answers."""

import re
import secrets
import subprocess

import pytest

from aedd.msd import formats
from aedd.msd.model import Format
from tests.support.centre import running_centre
from tests.support.debian_roots import run, unpacked_root
from tests.support.incidents import VIN, msd


@pytest.fixture(scope="module")
def centre(tmp_path_factory):
    with running_centre(tmp_path_factory.mktemp("libcoap") / "centre") as centre:
        yield centre


def ask(url, method="get", payload=None, *options, client=("coap-client-notls",)):
    """The code of the reply, from the client's own trace."""
    command = [*client, "-v", "7", "-B", "20", "-m", method, *options]
    command += [] if payload is None else ["-f", "-"]
    done = subprocess.run([*command, url], input=payload, capture_output=True, timeout=30)
    return re.findall(rb"t:(?:ACK|NON) c:(\d\.\d\d)", done.stdout + done.stderr)[-1].decode()


def test_a_report_gets_2_01_each_time_and_is_stored_once(centre):
    report = formats.encode(msd())
    assert ask(centre.coap_url, "post", report, "-t", "60") == "2.01"
    assert ask(centre.coap_url, "post", report, "-t", "60", "-N") == "2.01"
    assert ask(centre.coap_url, "post", formats.encode(msd(), Format.EN15722), "-t", "42") == "2.01"
    assert [each.msd.vin for each in centre.incidents()] == [VIN]


@pytest.mark.parametrize(
    "payload", [b"not an MSD", formats.encode(msd())[:50]], ids=["text", "cut"]
)
def test_a_malformed_report_gets_4_00(centre, payload):
    assert ask(centre.coap_url, "post", payload, "-t", "60") == "4.00"


def test_another_path_gets_4_04(centre):
    assert ask(centre.coap_url + "x", "post", formats.encode(msd()), "-t", "60") == "4.04"


def test_a_probe_gets_2_05(centre):
    assert ask(centre.coap_url) == "2.05"


@pytest.mark.timeout(300)
@pytest.mark.parametrize(("right_secret", "code"), [(True, "2.01"), (False, "4.00")])
def test_its_oscore_agrees_with_ours(tmp_path, right_secret, code):
    arch = run("dpkg", "--print-architecture").strip()
    root = unpacked_root("trixie", arch, ("base-files", "libcoap3-bin"))  # bookworm's has no OSCORE
    with running_centre(tmp_path / "centre", allow_plain=False) as centre:
        key = centre.enrol()
        (root / "oscore.conf").write_text(
            f'master_secret,hex,"{(key.secret if right_secret else bytes(32)).hex()}"\n'
            f'id_context,hex,"{secrets.token_hex(12)}"\n'
            f'sender_id,hex,"{key.id.hex()}"\nrecipient_id,ascii,""\n'
        )
        client = ("chroot", root, "coap-client-gnutls", "-E", "/oscore.conf")
        assert ask(centre.coap_url, "post", formats.encode(msd()), client=client) == code
        assert len(centre.incidents()) == right_secret
