"""Presents results to people: text for the terminal, HTML pages with charts, and CSV tables.

| Command | Text | Page |
|---|---|---|
| `check` | `check.py` | `check_page.py` |
| `plan` | `plan_text.py` | `plan_page.py` |
| `simulate` | `verdicts.py` | `simulation_page.py` |
| `screen` | `ranking.py` | `ranking.py` |

The pages' Jinja templates are in `templates/`. This package is private.
"""
