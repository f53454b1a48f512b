"""Fair pay from potentials, and the audit that checks it without them."""
