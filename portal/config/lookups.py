"""Lets SQLite use an index that has a boolean column, as every search by time does with `simulated`."""

from typing import Any

from django.db.models import BooleanField, lookups
from django.db.models.expressions import Col


@BooleanField.register_lookup
class IndexedExact(lookups.Exact[bool]):
    def as_sqlite(self, compiler: Any, connection: Any) -> tuple[str, Any]:
        """Django writes `NOT simulated`, but SQLite looks in an index only for `simulated = 0`."""
        if isinstance(self.lhs, Col):
            return lookups.BuiltinLookup.as_sql(self, compiler, connection)
        return self.as_sql(compiler, connection)
