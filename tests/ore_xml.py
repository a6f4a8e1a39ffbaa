"""Small builders of ORE portfolio XML."""


def tags(**children):
    """Elements from keywords. A list repeats its element, and None leaves it out."""
    repeated = ((name, value if isinstance(value, list) else [value]) for name, value in children.items())
    return "\n".join(f"<{name}>{one}</{name}>" for name, values in repeated for one in values if one is not None)


def rules(start, end, tenor, **more):
    terms = {"Calendar": "TARGET", "Convention": "MF", "Rule": "Forward"} | more
    return tags(Rules=tags(StartDate=start, EndDate=end, Tenor=tenor, **terms))


def _leg(kind, payer, schedule, day_count, more):
    terms = {"Currency": "EUR", "Notionals": tags(Notional=10_000_000), "PaymentConvention": "MF"}
    terms |= {"DayCounter": day_count} | more
    return tags(LegType=kind, Payer=str(payer).lower(), ScheduleData=schedule, **terms)


def fixed(payer, schedule, rates=0.03, **more):
    stepped = rates if isinstance(rates, str) else tags(Rate=rates)
    return _leg("Fixed", payer, schedule, "30/360 (Bond Basis)", {"FixedLegData": tags(Rates=stepped)} | more)


def floating(payer, schedule, index="EUR-EURIBOR-6M", data=None, **more):
    return _leg("Floating", payer, schedule, "A360", {"FloatingLegData": tags(Index=index, **data or {})} | more)


def structured(kind, payer, schedule, data, **more):
    return _leg(kind, payer, schedule, "A360", {f"{kind}LegData": tags(**data)} | more)


def listed(dates):
    return tags(Dates=tags(Dates=tags(Date=list(dates))))


def option(dates, style="European", position="Long", **more):
    return tags(LongShort=position, Style=style, ExerciseDates=tags(ExerciseDate=dates), **more)


def trade(name, kind, envelope="", **data):
    body = tags(TradeType=kind, Envelope=envelope, **{f"{kind.replace('_', '')}Data": tags(**data)})
    return f'<Trade id="{name}">{body}</Trade>'


def portfolio(path, trades):
    path.write_text('<?xml version="1.0"?>\n<Portfolio>\n' + "\n".join(trades) + "\n</Portfolio>\n")
    return str(path)
