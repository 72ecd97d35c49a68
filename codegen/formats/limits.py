"""The sizes past which a file is refused. Each is checked before the work that it stands for."""

MOST_SBML_BYTES = 20_000_000  # with the files that it takes submodels from
MOST_XPP_BYTES = 2_000_000  # with included files, and again with the arrays written out
MOST_TABLE_BYTES = 20_000_000
MOST_FILES = 100
MOST_LEVELS = 200  # of a formula; each takes a few of Python's 1,000 frames
MOST_XML_LEVELS = 1_000  # libsbml recurses on the C stack
MOST_OPERANDS = 5_000  # of one MathML operator; libsbml nests them in pairs
MOST_OPERATIONS = 1_000_000  # in all formulas, with functions and sums written out
MOST_LINES = 20_000  # of an XPP file, with the arrays written out
MOST_SUBMODELS = 1_000
MOST_ELEMENTS = 50_000  # species, reactions and the like, in all submodels
