import pytest

from drivers.modem import replies
from drivers.modem.replies import Call, CallState, Registration

NOON_UTC = 1_780_315_200


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("+CEREG: 0,1", Registration.FULL),
        ('+CREG: 2,5,"1A2B","1A2D001",7', Registration.FULL),
        ("+CREG: 1,1A2B,1A2D001", Registration.FULL),
        ("+CREG: 1,0003,0002", Registration.FULL),
        ("+CREG: 1", Registration.FULL),
        ("+CREG: 1,2", Registration.NONE),
        ("+CGREG: 2,3", Registration.DENIED),
        ("+CREG: 2,6", Registration.SMS_ONLY),
        ("+CREG: 2,8", Registration.NONE),
        ("+CREG:", Registration.NONE),
    ],
)
def test_registration_as_a_reply_or_a_notice(line, expected):
    assert replies.registration([line]) is expected


@pytest.mark.parametrize(("rssi", "dbm"), [(0, -113), (31, -51), (99, None), (199, None)])
def test_signal(rssi, dbm):
    assert replies.signal_dbm([f"+CSQ: {rssi},99"]) == dbm


@pytest.mark.parametrize(
    ("line", "number"),
    [
        ('+CNUM: "Me, at work","+447700900456",145', "447700900456"),
        ('+CNUM: ,"447700900456",145', "447700900456"),
        ('+CNUM: "","00447700900456",129', "447700900456"),
        ('+CNUM: ,"07700900456",129', None),
        ('+CNUM: ,"7700900456",129', None),
        ('+CNUM: ,"",129', None),
        ('+CNUM: ,"+00000000000",145', None),
    ],
)
def test_an_own_number_needs_its_country_code(line, number):
    assert replies.own_number([line]) == number


def test_data_bearers_and_ended_calls_are_no_calls():
    rows = ['1,1,0,1,0,"",128', "2,1,4,0,0", '3,0,0,0,0,"+447700900123",145', "3,0,6,0,0"]
    listed = replies.voice_calls([f"+CLCC: {row}" for row in rows])
    assert listed == [Call(2, True, CallState.RINGING)]


@pytest.mark.parametrize(
    ("line", "unix_s"),
    [
        ('+CCLK: "26/06/01,14:00:00+08"', NOON_UTC),
        ('+CCLK: "26/06/01,08:30:00-14"', NOON_UTC),
        ('+QLTS: "2026/06/01,12:00:00+08,1"', NOON_UTC),
        *((f'+CCLK: "{year}/01/06,00:01:10+00"', None) for year in ("80", "70", "00", "04")),
        ('+QLTS: "1980/01/06,00:01:10+00,0"', None),
        ('+CCLK: "26/02/30,12:00:00+00"', None),
        ('+CCLK: "26/06/01,12:00:00+99"', None),
        ('+QLTS: ""', None),
    ],
)
def test_only_a_plausible_time_is_a_time(line, unix_s):
    assert replies.unix_time([line]) == unix_s


@pytest.mark.parametrize(
    ("line", "cell"),
    [
        ("+CPSI: GSM,Online,234-015,0x182d,12401,27 EGSM 900,-64", ("234", "015", 0x182D, 12401)),
        ("+CPSI: LTE,Online,000-00,0x0,0,0", None),
        ("+CPSI: LTE,Online,234-15,0xFFFF,4294967295,0", None),
        ("+CPSI: NO SERVICE,Online", None),
        ('+QENG: "servingcell","NOCONN","GSM",234,1,182D,30,12', ("234", "01", 0x182D, 0x30)),
        ('+QENG: "servingcell","LIMSRV","LTE","FDD",234,15,FFFFFFFF,0,0,3,5,5,FFFF,-', None),
        ('+QENG: "servingcell","SEARCH"', None),
    ],
)
def test_the_serving_cell(line, cell):
    assert (replies.simcom_cell([line]) or replies.quectel_cell([line])) == cell
