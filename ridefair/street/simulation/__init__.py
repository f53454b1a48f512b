"""Days of requests, played minute by minute against a dispatcher."""
