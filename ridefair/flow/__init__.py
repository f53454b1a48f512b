"""The best flow of cars through a network of states: the network, its estimate, and HiGHS."""
