import pytest

from drivers.bluetooth import identify

# The Bluetooth Core Specification's sample for the function ah.
KEY, ADDRESS = "EC0234A357C8AD05341010A60A397D9B", "7081940DFBAA"


@pytest.mark.parametrize("key", [KEY, bytes.fromhex(KEY)[::-1].hex().upper()])
def test_a_key_resolves_its_own_addresses_only(key):
    known = ["00005E005301", "12" * 16, key]
    assert identify(ADDRESS, True, known) == key
    assert identify("7081940DFBAB", True, known) is None
    assert identify(ADDRESS, False, known) is None
    assert identify("00005E005301", False, known) == "00005E005301"
