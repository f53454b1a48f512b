"""Keeping things on a disk or in a bucket: locations, Zarr groups, locks, and whole results."""
