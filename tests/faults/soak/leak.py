"""A service that keeps half a megabyte more every second, to show that the soak's check of memory can fail."""

import threading
import time

from aacn_cli.main import main


def leak():
    kept = []
    while True:
        kept.append(b"x" * 500_000)
        time.sleep(1)


threading.Thread(target=leak, daemon=True).start()
main()
