"""As the site writes them. The zone tells the two passes of the repeated hour apart."""

DATE_FORMAT = "Y-m-d"
DATETIME_FORMAT = "Y-m-d H:i T"
