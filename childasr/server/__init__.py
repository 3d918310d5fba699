"""`childasr serve`: the page, the routes and their guards."""
