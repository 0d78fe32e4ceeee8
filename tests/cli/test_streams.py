import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("words", "status"), [("gnss /dev/stdin >&-", 0), ("msd decode zz 2>&-", 2)]
)
def test_a_closed_stream_changes_no_status_and_spills_into_no_other(words, status):
    done = subprocess.run(
        ["sh", "-c", f'"$0" -m aedd {words}', sys.executable],
        input=b"$GPRMC,,V,,,,,,,,,,N*53\r\n",
        capture_output=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout, done.stderr) == (status, b"", b"")
