"""What every page and route shares: the ASGI handler, middleware, rate limits and kinds of response."""
