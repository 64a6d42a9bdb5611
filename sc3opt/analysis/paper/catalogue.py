"""The tables by their numbers in the paper."""

from sc3opt.analysis.paper.iterations import table_1, table_4
from sc3opt.analysis.paper.policies import table_2, table_5, table_6

TABLES = {1: table_1, 2: table_2, 4: table_4, 5: table_5, 6: table_6}
