import pytest

from aerc.calls import SipSettings, open_telephone

ACCOUNT = "sip:centre@127.0.0.1:5070;transport=tcp"


def test_there_is_no_telephone_without_an_account():
    assert open_telephone(SipSettings()) is None


def test_a_number_is_dialled_through_the_account():
    address = SipSettings(ACCOUNT).address_of("447700900123")
    assert address == "sip:+447700900123@127.0.0.1:5070;transport=tcp"


@pytest.mark.parametrize("number", ["", "112", "999", "07700900123", "447700900123@x", "4" * 16])
def test_only_international_numbers_are_dialled(number):
    with pytest.raises(ValueError, match="international"):
        SipSettings(ACCOUNT).address_of(number)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("account", "centre@127.0.0.1"),
        ("operators", "sip:desk@127.0.0.1>;regint=1"),
        ("password", "a;answermode=auto"),
        ("auth_user", "two words"),
        ("listen", "0.0.0.0:5060"),
        ("listen", "127.0.0.1"),
        ("ring_s", 0),
        ("answer_s", float("nan")),
        ("voice", "--help"),
        ("test_prompt", " "),
    ],
)
def test_a_wrong_value_is_refused_by_its_key(key, value):
    with pytest.raises(ValueError, match=f"^{key}: "):
        SipSettings(**{key: value})


def test_the_password_is_never_printed():
    assert "s3cret" not in repr(SipSettings(ACCOUNT, "s3cret"))
