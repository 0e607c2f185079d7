"""The command line. Commands parse, call and print; each imports its work only when it runs."""

import os
import signal
import sys

from andi_elm.errors import InputError


def main() -> None:
    # Idle BLAS threads otherwise spin for a while, and take the cores from our own threads.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that partial files are removed
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        from harness.cli.app import app

        app(prog_name="andi-elm")
    except KeyboardInterrupt:
        sys.exit(130)
    except (InputError, OSError, MemoryError) as error:
        from harness.files.text import printable

        print(f"Error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        sys.exit(2)
