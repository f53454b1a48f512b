"""A street run's calls over HTTP. Only this package needs the extra `serve`."""
