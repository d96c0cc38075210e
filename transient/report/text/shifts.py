from transient.report.text.capacity import by_hours as by_hours
from transient.report.text.capacity import hours_of as hours_of
