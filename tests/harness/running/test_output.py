import subprocess
import sys

from irl.harness.workers.output import Capture


def test_a_child_that_does_not_append_leaves_no_gap(tmp_path):
    """As on Windows, where append mode is not inherited."""
    code = """if True:
        import fcntl, os, sys
        fcntl.fcntl(2, fcntl.F_SETFL, 0)
        for line in sys.stdin:
            os.write(2, line.strip().encode())
            print(flush=True)
    """
    capture, pipes = Capture(tmp_path), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], stderr=capture.stream, **pipes) as child:

        def echo(text):
            child.stdin.write(text.encode() + b"\n")
            child.stdin.flush()
            child.stdout.readline()
            return capture.take()

        assert [echo(text) for text in ("first", "", "é")] == ["first", "", "é"]
        long = "a" * 8000 + "b" * 1234 + "c" * 8000
        assert echo(long) == long.replace("b" * 1234, "\n[1,234 bytes left out]\n")
        assert echo("last") == "last"
    capture.close()
