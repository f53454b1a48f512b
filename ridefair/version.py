"""The release number, which also keys stored stages so that a new release never reuses an old one's work."""

__version__ = "0.6.0"
