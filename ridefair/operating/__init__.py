"""A street plan in service: from a fleet's own tables of cars, requests and moves to decisions and pay."""
