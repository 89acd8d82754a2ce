"""Finding data: the catalog, the search box, the glossary, and the page of a Settlement Point or Resource."""
