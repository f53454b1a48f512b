"""The figures, one function each. `ridefair.figures` is their public name."""
