"""Products whose coupons are formulas of rates: CMS swaps and options, range accruals and structured notes.

`formulas` parses a coupon, `fixings` turns each rate that it names into a fixing or an observable, `coupons` makes the
parts of a leg, and `calls` the right to end it.
"""
