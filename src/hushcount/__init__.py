"""Private frequency estimation: one ε-locally private report a device, and the histogram back."""

from hushcount.base.errors import HushcountError, HushcountWarning
from hushcount.base.version import __version__ as __version__
from hushcount.experiments.comparison import Comparison, compare
from hushcount.planning.plan import Plan, plan
from hushcount.privacy.audit import Audit, audit
from hushcount.privacy.shuffle import shuffled_epsilon
from hushcount.questions.numbers.count import Count
from hushcount.questions.numbers.mean import Mean
from hushcount.questions.numbers.question import Numbers
from hushcount.questions.questionnaire.arguments import Questions
from hushcount.questions.several.question import Several
from hushcount.questions.strings.question import Strings
from hushcount.results.average import Average
from hushcount.results.change import Change, change
from hushcount.results.distribution import Distribution, DistributionShares
from hushcount.results.estimate import Estimate
from hushcount.results.histogram import Histogram, Shares
from hushcount.results.overview import CrossTab, Results
from hushcount.storage import read_tally, write_reports, write_tally
from hushcount.survey import Survey
from hushcount.tally import Tally, discover
from hushcount.wire import pack_reports, unpack_reports

__all__ = [
    "Audit",
    "Average",
    "Change",
    "Comparison",
    "Count",
    "CrossTab",
    "Distribution",
    "DistributionShares",
    "Estimate",
    "Histogram",
    "HushcountError",
    "HushcountWarning",
    "Mean",
    "Numbers",
    "Plan",
    "Questions",
    "Results",
    "Several",
    "Shares",
    "Strings",
    "Survey",
    "Tally",
    "audit",
    "change",
    "compare",
    "discover",
    "pack_reports",
    "plan",
    "read_tally",
    "shuffled_epsilon",
    "unpack_reports",
    "write_reports",
    "write_tally",
]
