import logging

from mne_nlgc._utils._logging import log_level, logger


def test_blocks_that_end_in_any_order_leave_the_level_as_it_was():
    """As those of two threads do."""
    before = logger.level
    first, second = log_level("error"), log_level("critical")
    first.__enter__()
    second.__enter__()
    assert logger.level == logging.CRITICAL
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert logger.level == before
