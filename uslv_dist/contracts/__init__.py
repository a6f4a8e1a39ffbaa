"""What a trade comes down to: a sum of parts, each of a kind that `pricing` can value.

| Part | Is | Valued by |
|---|---|---|
| `Cash`, `Payments`, `Forward` | Flows that are linear in the market | Discounting |
| `Caplets`, `Swaption`, `Vanilla` | Options with a market formula | Bachelier or Black, on the smile |
| `Rights` | The right to take flows, once, on one of some dates | The chain, many trades at a time |
| `RiskyPayments`, `CreditRights` | Flows at risk of a default; the right to them | Discounting; Black or the chain |
| `Programme` | Dated payments, exercises and triggers on observables | The chain, in any flavour |

A part knows no product's name and no calendar. Parts of one kind on one market are gathered into a table, and the
tables that share a model into a `Block`, which is what a task values.
"""
