"""The largest files that skipstop reads. docs/limits.md lists them for users."""

MAX_ROWS = 10_000_000
MAX_STOP_TIMES = 100_000_000
MAX_BYTES = 2_000_000_000
MAX_STOP_TIMES_BYTES = 8_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
MAX_LINE_CHARS = 100_000
MAX_ZIP_ENTRIES = 10_000
MAX_FOLDER_DEPTH = 5
# Real feeds pack some 10 to 30 times over. Small files may pack as well as they like.
MAX_PACKING, PACKING_FROM_BYTES = 200, 100_000_000
MAX_LINE_TRIPS = 100_000
MAX_PERIODS = 400
