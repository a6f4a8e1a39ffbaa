"""States, pieces and cubes in Zarr, on a folder or an object store. Nothing is pickled or executed."""
