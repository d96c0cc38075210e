from transient.results.measures import MEASURES as MEASURES
from transient.results.measures import SERVICE as SERVICE
