"""The files that every report consists of."""

PAGE = "report.html"
BODE = "bode.png"
HANKEL_VALUES = "hsv.csv"
RESPONSE = "response.csv"
CONFIG = "config.yaml"
SUMMARY = "summary.json"

REPORT_FILES = frozenset({PAGE, BODE, HANKEL_VALUES, RESPONSE, CONFIG, SUMMARY})
SECOND_ORDER = "rom_second_order"  # the stem of a reduced model in that form
PARAMETRIC = "rom_parametric"  # and of one with the terms of its parameters
SIMULATION, FIELDS = "simulation.csv", "fields.npz"
