"""The largest input files that skipstop reads. docs/limits.md lists them for users."""

# Rows under the header. stop_times.txt is streamed, so it may be larger than the other tables.
MAX_ROWS = 10_000_000
MAX_STOP_TIMES = 100_000_000
# Sizes once unpacked.
MAX_BYTES = 2_000_000_000
MAX_STOP_TIMES_BYTES = 8_000_000_000
MAX_WORKBOOK_BYTES = 500_000_000
# A pipe can be read only once, so all that comes through it is held in memory.
MAX_PIPE_BYTES = 500_000_000
# Characters in one line of a CSV file.
MAX_LINE_CHARS = 100_000
MAX_ZIP_ENTRIES = 10_000
MAX_FOLDER_DEPTH = 5
# A file's size over its packed size. Real feeds have 10 to 30, and small files may have any.
MAX_COMPRESSION_RATIO = 200
COMPRESSION_CHECKED_FROM_BYTES = 100_000_000
# Trips of one route and direction, over all the days of a feed.
MAX_LINE_TRIPS = 100_000
# Vehicle positions are streamed: those in a file or folder, and its size. Then those that are kept
# in memory, of one route or, for a screen, of all.
MAX_POSITIONS = 100_000_000
MAX_POSITIONS_BYTES = 20_000_000_000
MAX_ROUTE_POSITIONS = 3_000_000
MAX_NETWORK_POSITIONS = 30_000_000
# Periods of one kind of day in a table of riders.
MAX_PERIODS = 400
