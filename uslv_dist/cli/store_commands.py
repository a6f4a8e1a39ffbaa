"""`uslv store`."""

import json
from typing import Annotated

import typer

from uslv_dist.cli.exits import FAILED, exit_codes

app = typer.Typer(help="Look after a store.", no_args_is_help=True, rich_markup_mode=None)

Url = Annotated[str, typer.Argument(metavar="URL", help="The store's folder or URL.")]


@app.command()
def ls(url: Url) -> None:
    """List named calibrations, jobs and states."""
    with exit_codes():
        from uslv_dist.store import upkeep
        from uslv_dist.store.store import Store

        for row in upkeep.listing(Store(url).require()):
            print(f"{row['kind']:<6} {row['name']:<32} {row['as_of']}  {row['about']}")


@app.command()
def show(
    url: Url, name: Annotated[str | None, typer.Argument(help="A name from `ls`. URL#NAME works too.")] = None
) -> None:
    """Describe the store, or one thing in it."""
    with exit_codes():
        from uslv_dist.store import upkeep
        from uslv_dist.store.store import Store

        url, _, after = url.partition("#")
        print(json.dumps(upkeep.describe(Store(url).require(), name or after or None), indent=2))


@app.command()
def verify(url: Url) -> None:
    """Check every checksum, and that nothing needed is missing."""
    with exit_codes():
        from uslv_dist.store import upkeep
        from uslv_dist.store.store import Store

        count, faults = upkeep.verify(Store(url).require())
    print("\n".join([*faults, f"Checked {count:,} objects: {len(faults) or 'no'} faults."]))
    if faults:
        print("Run the job, or `uslv calibrate`, again to recompute what is damaged.")
        raise typer.Exit(FAILED)


@app.command()
def gc(
    url: Url,
    forget: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give up a named calibration or a job first.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Remove what no named calibration and no kept or running job needs."""
    with exit_codes():
        from uslv_dist.store import upkeep
        from uslv_dist.store.store import Store

        garbage, size = upkeep.collect_garbage(Store(url).require(), forget or (), dry_run)
    print(f"{'Would remove' if dry_run else 'Removed'} {len(garbage):,} objects, {size / 1e6:,.1f} MB.")
