"""The parties, places and products of the tests."""

# Parties, by GLN. The trader sends to the operator, and trades with the other and the third.
TRADER = "8710001123456"
OPERATOR = "8712345000011"
OTHER = "8710002000015"
THIRD = "8710003000014"
FOREIGNER = "4030001000019"  # a German party
BELGIAN_PARTY = "5440001000015"
PROVIDER = "4012345000016"  # a German grid provider
EIC = "11XEXAMPLE-----F"  # a party that is known by an EIC

# Areas, by EIC
NL = "10YNL----------L"
DE = "10YDE-EON------1"
BE = "10YBE----------2"
DK1 = "10YDK-1--------W"
DK2 = "10YDK-2--------M"

# Places in the grid, by GSRN
BORDER = "871234500000000112"  # with Germany
BELGIAN_BORDER = "871234500000000013"
CONNECTION = "871234500000010012"
HOME_GRID = "871234500000000211"
FOREIGN_GRID = "401234500000000111"  # in Germany
BELGIAN_GRID = "541234500000000114"

POWER = "8716867000016"
ENERGY = "8716867000030"


def product_of(unit):
    return ENERGY if unit in ("KWH", "MWH", "GWH") else POWER


def coding_scheme(id):
    """GS1's for digits, and EIC's for anything else."""
    return "A10" if id.isdigit() else "A01"
