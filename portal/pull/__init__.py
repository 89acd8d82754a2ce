"""`nodal-mis pull`: a client of the API. It needs no Django, home or database."""
