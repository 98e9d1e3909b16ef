"""How large an input may be. Each limit is far above real use and is checked before the work."""

MAX_ACTIONS = 100_000
MAX_AGENTS = 10_000
MAX_NAME_LENGTH = 200
MAX_COORDINATE = 1e15
MAX_BUDGET_MEMBERS = 5_000_000  # over all the budgets of a laminar constraint

MAX_YAML_BYTES = 16 * 2**20
MAX_YAML_VALUES = 1_000_000  # with aliases written out
MAX_YAML_DEPTH = 32

MAX_LIST_BYTES = 64 * 2**20
MAX_LIST_ROWS = 100_000
MAX_MATRIX_BYTES = 2**30
MAX_MATRIX_CELLS = 50_000_000
MAX_LINE_LENGTH = 4_000_000
MAX_PAIRS = 20_000_000  # the rows of a long table, or of what the sites see
MAX_SEEN_TARGETS = 1_000_000  # named only by what the sites see

MAX_GEOJSON_BYTES = 32 * 2**20  # it is parsed whole, into some ten times its size
MAX_GEOJSON_CELLS = 10_000_000

MAX_WORKBOOK_BYTES = 64 * 2**20
MAX_WORKBOOK_PARTS = 2_000
MAX_WORKBOOK_CELLS = 5_000_000
MAX_WORKBOOK_PACKING = 100  # sheets pack to about a tenth, and a zip bomb to a thousandth
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_HELD_BYTES = 32 * 2**20
