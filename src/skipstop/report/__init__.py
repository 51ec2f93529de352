"""Private. Charts, pages and spreadsheets."""
