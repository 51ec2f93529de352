"""Presents results to people: text for the terminal, HTML pages with charts, and CSV tables.

| Command | Text | Page |
|---|---|---|
| `check` | `check.py` | `check_page.py` |
| `plan` | `plan_text.py` | `plan_page.py` |
| `simulate` | `board/text.py` | `board/page.py` |
| `check` and `simulate`, with a log | `calibration_text.py` | `calibration_chart.py` |
| `screen` | `ranking/text.py` | `ranking/page.py` |

The pages' Jinja templates are in `templates/`. This package is private.
"""
