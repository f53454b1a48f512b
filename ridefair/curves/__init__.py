"""Each arc's best income for every number of cars, in compiled kernels."""
