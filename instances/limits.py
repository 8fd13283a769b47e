"""The largest input that is accepted. docs/files.md lists the same figures."""

HUBS = 100
HORIZON_STEPS = 1_440
VEHICLES = 100
SCENARIOS = 100_000
PARCELS_PER_DAY = 100_000
PARCELS = 5_000_000
NETWORK_ARCS = 2_000_000  # hubs x hubs x steps x types of vehicle, and rows of ride costs
FILE_BYTES = 256 * 2**20
JSON_OBJECTS = SCENARIOS + 2_000  # with the fleet and the travel periods
JSON_LISTS = PARCELS + NETWORK_ARCS + 10 * SCENARIOS
JSON_ENTRIES_PER_LIST = 10
EVENTS = 2_000_000  # in the trace or the history of a run
JSON_KEYS = 1_000  # of one object
SCHEDULE_BYTES = 32 * 2**20
TOML_BYTES = 2**20
CELLS = 50_000_000  # in a file of tables
COLUMNS = 16_384
LINE_BYTES = 2**17
TRAVEL_ROWS = 250_000
TABLES = 1_000  # files in an archive, or sheets in a workbook
WORKBOOK_BYTES = 2**30  # once unpacked
WORKBOOK_MEMORY = 900 * 2**20  # for its cells
NUMBER = 10**9  # capacities, travel times, promises and deadlines
AMOUNT = 10**6  # a parcel's value, and each cost
