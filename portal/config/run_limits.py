"""The settings that limit how long a Run may take."""
