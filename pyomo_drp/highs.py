"""The one place where the package runs HiGHS."""

import highspy


def run_highs(highs: highspy.Highs) -> None:
    """Solve, and then shut down the scheduler that HiGHS made for this thread.

    On Windows, a thread that ends while it still has a scheduler can deadlock. highspy's own
    background solve resets it for that reason. The schedulers of other threads are not touched.
    """
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(False)
