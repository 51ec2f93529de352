import re

from skipstop.report.table_labels import with_table_labels


def labels(head, body):
    page = with_table_labels(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
    return {text: label for label, text in re.findall(r'data-label="([^"]*)"[^>]*>(\w+)<', page)}


def test_a_cell_gets_the_headings_of_its_own_column():
    head = (
        '<tr><th></th><th colspan="2">East</th><th>West &#34;A&#34; &lt;b&gt;</th></tr>'
        "<tr><th></th><th><button>Seen</button></th><th>Made</th><th></th></tr>"
    )
    body = (
        '<tr><th>name</th><td rowspan="2">a</td><td>b</td><td>c</td></tr>'
        "<tr><th>name</th><td>d</td><td>e</td></tr>"
        '<tr><th>name</th><td colspan="2">f</td><td>g</td></tr>'
    )
    seen, made, west = "East: Seen", "East: Made", "West &#34;A&#34; &lt;b&gt;"
    expected = {"a": seen, "b": made, "c": west, "d": made, "e": west, "f": seen, "g": west}
    assert labels(head, body) == expected


def test_a_narrow_table_stays_a_table():
    assert not labels("<tr><th>A</th><th>B</th></tr>", "<tr><td>a</td><td>b</td></tr>")
