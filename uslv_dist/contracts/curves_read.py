"""The numbers of the curves that parts' flows are forecast on, as `Flow.curve` has them."""

import numpy as np

from uslv_dist.contracts.linear import Cash, Payments, PaymentsTable
from uslv_dist.contracts.part import Part, Table
from uslv_dist.contracts.quoted import Caplets, CapletsTable
from uslv_dist.contracts.rights import Rights, RightsTable, Swaption, SwaptionTable
from uslv_dist.market.flows import Flow

ANY_CURVE = -1
"""For a part whose flows cannot be seen."""


def curves_of_part(part: Part) -> list[int]:
    if isinstance(part, Swaption):
        part = part.right
    if isinstance(part, Payments | Caplets | Rights):
        return list(part.flows[:, Flow._fields.index("curve")].astype(int).tolist())
    return [] if isinstance(part, Cash) else [ANY_CURVE]


def curves_of_table(table: Table) -> list[int]:
    if isinstance(table, SwaptionTable):
        table = table.rights
    if isinstance(table, PaymentsTable | CapletsTable | RightsTable):
        return list(np.unique(table.flows.curve).tolist())
    return [ANY_CURVE]
