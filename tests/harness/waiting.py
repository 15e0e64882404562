import time


def until(condition, seconds=60, what=None):
    """Returns the condition's first true value."""
    deadline, cpu = time.monotonic() + seconds, time.thread_time()
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"not within {seconds} s: {what() if what else condition}")
        # A dear condition is asked less often, or it would starve what it waits for.
        time.sleep(min(max(0.02, 3 * (time.thread_time() - cpu)), 0.5))
        cpu = time.thread_time()
    return value
