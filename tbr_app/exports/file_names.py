"""The names of the files in a result folder."""

PAGE = "report.html"
BODE = "bode.png"
HANKEL_VALUES = "hsv.csv"
RESPONSE = "response.csv"
CONFIG = "config.yaml"
SUMMARY = "summary.json"

REPORT_FILES = frozenset({PAGE, BODE, HANKEL_VALUES, RESPONSE, CONFIG, SUMMARY})
SECOND_ORDER = "rom_second_order"  # the stem of a reduced model in that form
PARAMETRIC = "rom_parametric"  # and of one with the terms of its parameters
STEMS = ("rom", SECOND_ORDER, PARAMETRIC, "bases")
SIMULATION, FIELDS = "simulation.csv", "fields.npz"
DETAIL = "simulation_detail.csv"
OF_THE_FIELDS = "field_"  # before the files of the larger model that gave them
