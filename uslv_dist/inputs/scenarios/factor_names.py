"""Names of markets, parameters and risk factors in scenarios, checked against the job."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.tables.cells import parse_tenor
from uslv_dist.inputs.validation import nearest
from uslv_dist.market.indexes import index_key
from uslv_dist.market.shock import DISCOUNT, curve_name
from uslv_dist.models.settings import PARAMETERS
from uslv_dist.risk.factors import RiskFactor

_FORMS = (
    "curve/USD/10Y, curve/USD/SOFR/10Y, vol/USD/parallel, vol/USD/5Y/10Y, sf/USD/parallel, spot/SPX, "
    "spread/ACME/5Y or model/gamma_nu"
)
_MOST_PILLARS = {"curve": 1, "vol": 2, "sf": 1, "spot": 0, "spread": 1, "model": 0}


@dataclass(frozen=True)
class FactorNames:
    job_file: str
    kinds: Mapping[str, str]
    """Each market's kind, and "currency" for a currency with no market of that name."""
    curves: Mapping[str, str] = field(default_factory=dict)
    """As `separate_curves` gives them."""

    def underlying(self, name: str, file: str) -> str:
        """A market, or one curve of a currency, such as `EUR/EURIBOR-6M`."""
        currency, _, index = name.partition("/")
        if index and name.lower() not in map(str.lower, self.kinds):
            return self._curve(self.market(currency.strip(), file), index.strip(), file)
        return self.market(name, file)

    def is_curve(self, underlying: str) -> bool:
        return underlying in self.curves.values()

    def _curve(self, currency: str, index: str, file: str) -> str:
        """The index may be spelt in any of the ways that a book may spell it."""
        if index.lower() == DISCOUNT and self.is_curve(curve_name(currency, DISCOUNT)):
            return curve_name(currency, DISCOUNT)
        for name, underlying in self.curves.items():
            of_currency, _, of_index = name.partition("/")
            if of_currency == currency and index_key(of_index, currency) == index_key(index, currency):
                return underlying
        raise refuse(f"{currency} has no curve {index!r}", f"The job's curves are {', '.join(self.curves)}", file)

    def market(self, name: str, file: str) -> str:
        found = next(
            (known for known in (name, *self.kinds) if known in self.kinds and known.lower() == name.lower()), None
        )
        if found is None:
            raise refuse(f"{name!r} is not a market of this job", nearest(name, self.kinds), file)
        return found

    def is_spot(self, name: str) -> bool:
        return not self.is_curve(name) and self.kinds[name] not in ("rates", "currency", "credit")

    def is_credit(self, name: str) -> bool:
        return self.kinds.get(name) == "credit"

    @staticmethod
    def parameter(name: str, file: str) -> str:
        if name not in PARAMETERS:
            raise refuse(f"{name!r} is not a model parameter that a scenario can move", nearest(name, PARAMETERS), file)
        return name

    def parse(self, text: str, file: str) -> RiskFactor:
        kind, subject, *pillars = [part.strip() for part in (text if "/" in text else f"{text}/").split("/")]
        index = pillars.pop(0) if kind.lower() == "curve" and pillars and _names_a_curve(pillars[0]) else ""
        kind, pillars = kind.lower(), [] if [p.lower() for p in pillars] == ["parallel"] else pillars
        tenors = [tenor.years for tenor in map(parse_tenor, pillars) if tenor is not None]
        is_commodity = kind == "spot" and any(
            name.lower() == subject.lower() and own == "commodity" for name, own in self.kinds.items()
        )
        most = 1 if is_commodity else _MOST_PILLARS.get(kind, -1)
        if len(tenors) != len(pillars) or len(tenors) > most or not subject:
            raise refuse(f"{text!r} is not a risk factor", f"Name it like {_FORMS}", file)
        if kind == "model":
            return RiskFactor(kind, self.parameter(subject.lower().replace(" ", "_"), file))
        subject = self.market(subject, file)
        if index:
            return RiskFactor(kind, self._curve(subject, index, file), *tenors)
        if kind == "vol" and len(tenors) > 1 and self.is_credit(subject):
            raise refuse(f"{text!r}: spread vols vary by expiry alone", f"Name it like vol/{subject}/1Y", file)
        lacks_it = (kind == "spot" and not self.is_spot(subject)) or (kind == "spread" and not self.is_credit(subject))
        if lacks_it or (kind != "curve" and self.kinds[subject] == "currency"):
            raise refuse(f"{text!r}: {subject} has no {kind}", f"Name it like {_FORMS}", file)
        return RiskFactor(kind, subject, *tenors)

    def of_key(self, key: str) -> RiskFactor:
        """A market's name alone stands for its spot, its spreads or its curves; and `EUR/EONIA` for that curve."""
        first = key.partition("/")[0]
        is_curve = first.lower() not in _MOST_PILLARS and first.upper() in self.kinds
        if "/" in key and key not in self.kinds and not is_curve:
            return self.parse(key, self.job_file)
        name = self.underlying(key, self.job_file)
        return RiskFactor("spot" if self.is_spot(name) else "spread" if self.is_credit(name) else "curve", name)


def _names_a_curve(part: str) -> bool:
    """Whether what follows a currency is an index, and not a pillar or a slip of the pen for one."""
    return part.lower() != "parallel" and parse_tenor(part) is None and sum(map(str.isalpha, part)) > 1
