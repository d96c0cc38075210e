from transient.results.comparison import HIGHER as HIGHER
from transient.results.comparison import NOISE as NOISE
from transient.results.comparison import SAME as SAME
from transient.results.comparison import Estimate as Estimate
