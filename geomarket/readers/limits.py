"""How much the readers will parse. Videos, and photos other than HEIC, may be of any size."""

MIB = 1 << 20

MAX_TEXT_BYTES = 64 * MIB
MAX_METADATA_BYTES = 16 * MIB
MAX_HEIF_BYTES = 100 * MIB
MAX_CHUNKS = 1_000_000
MAX_BOXES = 1_000_000
MAX_POINTS = 1_000_000
MAX_NODES = 5_000_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 2_000
MAX_SHEETS = 1_000
MAX_STYLE_TAGS = 500_000
"""Of the parts of a workbook that are not its cells, which are all held in memory."""
MAX_TITLE_ROWS = 100
MAX_REPEATED_BYTES = 256 * MIB
"""Of column names or properties, which are copied into every object cut from one file."""
MAX_REASONS = 20
MAX_DESCRIBED_BYTES = 8 * MIB
"""Of a piece of a track, for its points to be counted."""
MAX_FIT_BYTES = 16 * MIB
MAX_HISTORY_BYTES = 2048 * MIB
"""Of a Google location history, which is read one entry at a time."""
MAX_ENTRY_VALUES = 1_000_000
MAX_TELEMETRY_BYTES = 256 * MIB
MAX_UNPACKED_BYTES = 256 * MIB
"""Of one archive, workbook or Parquet file, with all that is nested in it."""
MAX_MEMBERS = 10_000
MAX_ARCHIVE_DEPTH = 3
