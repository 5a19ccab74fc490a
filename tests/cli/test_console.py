import io
import logging

from hclust.cli.main import console

log = logging.getLogger("hclust")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def report_a_run():
    with console():
        log.info("step 1", extra={"progress": ("level 1", 1, 4)})
        log.info("done", extra={"final": True})


def test_a_file_gets_plain_lines(capsys):
    report_a_run()
    assert tuple(capsys.readouterr()) == ("", "step 1\ndone\n")


def test_a_terminal_also_gets_a_bar_that_is_gone_at_the_end(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr("sys.stderr", terminal)
    report_a_run()
    assert "level 1  25%" in terminal.getvalue()
    visible = [line.rpartition("\r")[2].strip() for line in terminal.getvalue().split("\n")]
    assert visible == ["step 1", "done", ""]


def test_logging_is_left_as_it_was():
    before = log.level, log.propagate, list(log.handlers)
    report_a_run()
    assert (log.level, log.propagate, log.handlers) == before
