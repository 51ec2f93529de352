"""Private. The policies that advise a bus anywhere along the line, by the street model."""
