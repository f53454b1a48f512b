"""Planning the rest of a day again, from its requests so far and from where its cars are."""
