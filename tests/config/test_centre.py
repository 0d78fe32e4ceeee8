import pytest

from aedd.config.centre import centre_url
from aedd.config.load import parse
from aedd.msd.model import Format


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        (" COAP://Centre.Example ", "coap://centre.example/msd"),
        ("coap://192.0.2.1:5684/", "coap://192.0.2.1:5684/msd"),
        ("coap://[2001:DB8:0::1]/msd/", "coap://[2001:db8::1]/msd"),
        ("https://notruf.bücher.example/In?a=1", "https://notruf.xn--bcher-kva.example/In?a=1"),
    ],
)
def test_urls_as_people_type_them(typed, url):
    assert centre_url(typed) == url


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("centre.example:5683", "needs coap://"),
        ("coap:///msd", "and a host"),
        ("coaps://centre.example", "with a key"),
        ("coap://centre.example:99999", "port"),
        ("coap://centre.example:0", "port 0"),
        ("coap://2001:db8::1/msd", "brackets"),
        ("coap://192.0.2/msd", "neither"),
        ("coap://centre..example", "neither"),
        ("https://me:secret@centre.example", "user name"),
        ("http://centre.example/a\r\nHost: b", "control character"),
        ("coap://centre.example/" + "a" * 300, "at most"),
    ],
)
def test_a_wrong_url_is_refused_with_its_cause(typed, cause):
    with pytest.raises(ValueError, match=cause):
        centre_url(typed)


def test_one_wrong_url_does_not_cost_the_others():
    loaded = parse('[centre]\nurls = ["oops", "coap://centre.example"]\nformat = "EN 15722"', "a")
    assert loaded.config.centre.urls == ("coap://centre.example/msd",)
    assert loaded.config.centre.format is Format.EN15722
    assert loaded.problems[0].startswith("a: line 2: centre.urls")
