"""Keeping keys out of the log. aiohttp quotes a request that it cannot parse, key and all."""

import logging

from aiohttp.http import HttpProcessingError


def keep_requests_out_of_the_log() -> None:
    logging.getLogger("aiohttp.server").addFilter(_without_the_request)


def _without_the_request(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    while error and not isinstance(error, HttpProcessingError):
        error = error.__cause__ or error.__context__
    if error:
        record.msg = (
            f"{record.getMessage()}: it is not valid HTTP ({type(error).__name__}); "
            "a key that ends in a line break is a common cause"
        )
        record.args, record.exc_info, record.exc_text = None, None, None
    return True
