"""The report as a page: what it says, the data behind its look-ups, and the HTML."""
