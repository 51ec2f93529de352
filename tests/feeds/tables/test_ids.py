import pytest

from skipstop.feeds.tables.ids import IdMatcher


@pytest.mark.parametrize(
    ("text", "found"),
    [("403.0", "403"), ("7", "007"), ("1,204", "1204"), ("cafe\u0301", "Café"), ("8", None)],
)
def test_an_id_is_found_in_the_feeds_spelling(text, found):
    assert IdMatcher(["403", "007", "1204", "Café"]).find(text) == found


def test_an_id_that_may_be_two_is_refused():
    with pytest.raises(ValueError, match='may be any of "007", "07"'):
        IdMatcher(["007", "07"]).find("7")
