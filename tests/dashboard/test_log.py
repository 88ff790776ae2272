import logging

from starlette.websockets import WebSocketDisconnect

from mastwatch.dashboard.__main__ import is_worth_logging


def test_a_reader_who_closes_the_page_leaves_no_traceback_but_a_real_error_does():
    def record(error):
        return logging.makeLogRecord({"exc_info": (type(error), error, None)})

    assert not is_worth_logging(record(WebSocketDisconnect()))
    assert is_worth_logging(record(RuntimeError()))
    assert is_worth_logging(logging.makeLogRecord({}))
