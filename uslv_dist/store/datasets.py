"""Stored groups as lazy xarray datasets, in which a missing chunk is an error and not a fill value."""

from typing import Any

import xarray as xr
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from uslv_dist.store.storage import DamagedError
from uslv_dist.store.zarr_layout import Group


class _Strict(WrapperStore[Any]):
    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await self._store.get(key, prototype, byte_range)
        if found is None and key.rpartition("/")[2].startswith("c."):
            raise DamagedError(f"the chunk {key} of {self._store} is missing")
        return found


def open_dataset(group: Group) -> xr.Dataset:
    url = group.storage.at(group.path)
    store = LocalStore(url, read_only=True) if group.storage.local else FsspecStore.from_url(url, read_only=True)
    dataset: xr.Dataset = xr.open_zarr(_Strict(store), consolidated=True, zarr_format=3)
    return dataset
