import json

import pytest

from aedd.protection.keys import BadKey, Key, format_key_file, key_id_of_token, parse_key_file

KEY = Key(b"unit-1", bytes(range(32)))
FIELDS = json.loads(format_key_file(KEY))


def test_a_file_of_the_first_version_still_opens():
    text = (
        '{"aedd_key_version": 1, "id": "756e69742d31", "check": "7741fdf7",'
        ' "secret": "000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F"}'
    )
    assert parse_key_file(text) == KEY == parse_key_file(format_key_file(KEY))
    assert KEY.token == "756e69742d31.ac7d0d69ec0eb462b10bf2dd1287cb84"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "line 1: not a key file"),
        ("[" * 8000, "not a key file"),
        (" " * 9000, "limit"),
        ("[]", "no aedd_key_version"),
        (json.dumps(FIELDS | {"aedd_key_version": 2}), "aedd_key_version"),
        (json.dumps(FIELDS | {"id": 7}), "id must be 12"),
        (json.dumps(FIELDS | {"secret": FIELDS["secret"][:-1]}), "secret must be 64"),
        (json.dumps(FIELDS | {"secret": FIELDS["secret"][:-1] + "0"}), "check does not match"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_without_quoting_the_secret(text, cause):
    with pytest.raises(BadKey, match=cause) as refusal:
        parse_key_file(text)
    assert FIELDS["secret"][:12] not in str(refusal.value)


def test_a_token_names_its_key_and_fits_no_other():
    twin = Key(KEY.id, Key.generate().secret)
    assert key_id_of_token(KEY.token) == KEY.id and key_id_of_token(KEY.token + "\n") is None
    assert KEY.accepts_token(KEY.token)
    assert not twin.accepts_token(KEY.token) and not KEY.accepts_token("é")


def test_a_key_prints_without_its_secret():
    assert repr(KEY) == "Key(id=b'unit-1')"
