"""The commonest rates trades, many at a time.

The trades of a batch have one *form*: they differ only in their dates and amounts. Their schedules, coupons and
exercises are made in arrays, by the same arithmetic in the same order as `Product.contract`, so that their parts have
the very same bits. Calendars, day counts and coupon rates are that code's own, called once for each different day or
period. It stays the reference, and takes every trade that a batch declines.
"""
