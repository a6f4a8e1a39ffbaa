"""What a run that asked for adjoint sensitivities had to bump instead."""

from collections import Counter

import numpy as np

from uslv_dist.pricing.adjoint import has_adjoint
from uslv_dist.pricing.rights.trust import FELL_BACK
from uslv_dist.runtime.assembly import Assembly

_MOST_NAMED = 12


def what_was_bumped(assembly: Assembly) -> list[str]:
    """Notes for the run."""
    inputs, notes = assembly.inputs, []
    if factors := [one.name for one in inputs.sensitivities if not one.by_adjoint]:
        notes.append(f"these factors have no adjoint, and were bumped: {_listed(factors)}")
    is_covered, has_bumped_option = np.zeros((2, len(assembly.base)), bool)
    for group in assembly.plan.groups:
        by_part = np.zeros(len(group.trades), bool)
        if (model := group.ref.model) and model.settings.is_line and model.label in assembly.usable:
            by_part = has_adjoint(group.block, group.exposure.market, assembly.store.get("states", model.key))
        is_covered[group.trades[by_part]] = True
        has_bumped_option[group.trades[~by_part]] |= group.exposure.uses_vols
    is_covered &= ~has_bumped_option
    for trade, warnings in assembly.warnings.items():
        is_covered[trade] &= not any(FELL_BACK in warning for warning in warnings)
    live = (inputs.positions[place] for place in np.flatnonzero(~is_covered & ~np.isnan(assembly.base)).tolist())
    if counts := Counter(one.product for one in live if one.status != "expired"):
        products = _listed([f"{count:,} {product}" for product, count in counts.most_common()])
        notes.append(
            f"these trades were bumped, in whole or in part: {products}. The adjoint covers early exercise on "
            "one-factor local vol, and not formulas, barriers, other flavours, Hull-White, or a model that misses "
            "some of its quotes"
        )
    return notes


def _listed(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
