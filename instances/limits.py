"""The largest input that is accepted. docs/files.md lists the same figures."""

HUBS = 100
HORIZON_STEPS = 1_440
VEHICLES = 100
SCENARIOS = 100_000
PARCELS_PER_DAY = 100_000
PARCELS = 5_000_000
NETWORK_ARCS = 2_000_000  # hubs x hubs x steps x types of vehicle, and rows of ride costs
FILE_BYTES = 256 * 2**20
NUMBER = 10**9  # capacities, travel times, promises and deadlines
AMOUNT = 10**6  # a parcel's value, and each cost
