"""Progress lines, for the console and for the Prefect run's log."""

import sys

from prefect import get_run_logger


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
    # The message may hold a percent sign, so it must not be taken for a format.
    get_run_logger().info("%s", message)
