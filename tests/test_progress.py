import io
import itertools

from rich.console import Console

from childasr.runtime.progress import counted, showing


def test_a_log_tells_the_time_left_for_all_turns_of_a_resumed_pass(caplog):
    clock = [0]
    console = Console(file=io.StringIO(), get_time=lambda: clock[0])
    with caplog.at_level("INFO"), showing(console, "training", 25):
        for _ in counted(range(5), turn=2, turns=4):
            clock[0] += 10
    assert caplog.messages == ["training: 65%, about 0:01:10 left"]


def test_a_terminal_gets_a_bar_and_the_items_are_unchanged():
    console = Console(file=io.StringIO(), force_terminal=True, width=100, _environ={})
    with showing(console, "[work]", 0):
        assert list(itertools.islice(counted("abcd"), 3)) == ["a", "b", "c"]
    assert "[work]" in console.file.getvalue() and "50%" in console.file.getvalue()
