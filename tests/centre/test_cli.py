import json
import shutil
import signal
import socket
import stat

import pytest

from aedd.protection.keys import parse_key_file
from aerc.centre import Centre
from aerc.cli import main
from tests.support import coap_load
from tests.support.centre import running_centre, write_settings
from tests.support.incidents import NUMBER, VIN, msd, receive


@pytest.fixture
def aerc(capsys, data):
    def run(*words, data=data):
        try:
            status = main([*map(str, words), "--data", str(data)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        if status:
            assert (status, out, err.count("\n")) == (2, "", 1)
            raise ValueError(err)
        return [json.loads(line) for line in out.splitlines()] if "--json" in words else out

    return run


def test_serve_stores_logs_nothing_personal_and_stops_on_sigterm(aerc, data):
    with running_centre(data) as centre:
        prepared = coap_load.datagrams([7])
        replies = coap_load.play(prepared, [centre.coap_address], 1)
        assert coap_load.acknowledged(prepared, replies) == {7}
        port = int(centre.http_url.rpartition(":")[2].strip("/"))
        with socket.create_connection(("127.0.0.1", port)) as garbled:
            garbled.sendall(f"POST /msd HTTP/1.1\r\n{VIN} {NUMBER}\r\n\r\n".encode())
            assert b" 400 " in garbled.recv(100)
        centre.process.send_signal(signal.SIGTERM)
        assert centre.process.wait(30) == 0
    (line,), sent = aerc("incidents", "--json"), coap_load.generated_msd(7)
    assert (line["vin"], line["state"], line["test"]) == (sent.vin, "waiting", False)
    assert (line["lat"], line["lon"]) == (sent.position.latitude_deg, sent.position.longitude_deg)
    assert sent.vin in aerc("incidents")
    log = centre.log_file.read_text()
    assert "authority.url" in log and "WVW" not in log and NUMBER not in log


def test_enrolling_in_a_mistyped_folder_says_that_the_centre_is_new(tmp_path, capsys):
    for name, is_new in (("van", True), ("bus", False)):
        assert main(["unit", "add", name, "--data", str(tmp_path / "cnetre")]) == 0
        assert ("a new centre" in capsys.readouterr().err) == is_new


def test_garbled_and_broken_off_requests_leave_nothing_in_the_log(data):
    form = b"POST /login HTTP/1.1\r\nHost: centre\r\nContent-Length: 3\r\n"
    with running_centre(data) as centre:
        address = "127.0.0.1", int(centre.http_url.rpartition(":")[2].strip("/"))
        with socket.create_connection(address) as broken_off:
            broken_off.sendall(form + b"Expect: 100-continue\r\n\r\n")
            assert b" 100 " in broken_off.recv(100)
        for request in (form + b"no colon\r\n\r\n", form + b"Content-Encoding: gzip\r\n\r\nabc"):
            with socket.create_connection(address) as garbled:
                garbled.sendall(request)
                assert b" 400 " in garbled.recv(100)
    assert "ERROR" not in centre.log_file.read_text()


def test_a_unit_is_enrolled_listed_and_revoked(aerc, tmp_path):
    key = parse_key_file(aerc("unit", "add", "Van 7", "--number", "+44 (0)7700 900123"))
    aerc("unit", "revoke", "Van 7")
    aerc("unit", "add", "Van 7", "--out", tmp_path / "van.key")
    assert stat.S_IMODE((tmp_path / "van.key").stat().st_mode) == 0o600
    new, old = aerc("unit", "list", "--json")
    assert (old["key_id"], old["number"], bool(old["revoked_at"])) == (key.id.hex(), NUMBER, True)
    assert new["key_id"] == parse_key_file((tmp_path / "van.key").read_text()).id.hex()
    assert f"+{NUMBER}" in aerc("unit", "list")


def test_bad_input_gets_one_line_and_changes_nothing(aerc, data, tmp_path):
    with pytest.raises(ValueError, match="holds no centre's data"):
        aerc("incidents")
    aerc("unit", "add", "van", "--out", tmp_path / "van.key")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        in_use = f"127.0.0.1:{taken.getsockname()[1]}"
        for words, cause in (
            (("unit", "add", "van"), "already enrolled"),
            (("unit", "add", "a\x1b[2J"), "printable"),
            (("unit", "add", "car", "--number", "112"), "not a full international number"),
            (("unit", "add", "car", "--number", "07700 900123"), "not a full international"),
            (("unit", "add", "car", "--out", tmp_path / "van.key"), "File exists"),
            (("unit", "revoke", "car"), "no unit named"),
            (("backup", tmp_path / "van.key"), "exists already"),
            (("serve", "--coap", "5683"), "HOST:PORT"),
            (("serve", "--coap", "127.0.0.1:0", "--http", in_use), "--http .* in use"),
        ):
            with pytest.raises(ValueError, match=cause):
                aerc(*words)
    assert [unit["name"] for unit in aerc("unit", "list", "--json")] == ["van"]
    assert parse_key_file((tmp_path / "van.key").read_text())
    write_settings(data, {"http": {"certificate_file": "aerc.key"}})
    with pytest.raises(ValueError, match="not a PEM certificate"):
        aerc("serve", "--coap", "127.0.0.1:0", "--http", "127.0.0.1:0")
    (data / "aerc.sqlite3").write_text("not a database, but long enough to be read as one")
    with pytest.raises(ValueError, match=r"aerc\.sqlite3: file is not a database"):
        aerc("incidents")


async def test_a_backup_of_a_running_centre_restores(aerc, data, tmp_path):
    restored = tmp_path / "restored"
    restored.mkdir()
    with Centre.open(data) as centre:
        await receive(centre, msd())
        aerc("backup", restored / "aerc.sqlite3")
    shutil.copy(data / "aerc.key", restored)
    assert [line["vin"] for line in aerc("incidents", "--json", data=restored)] == [VIN]
